//! Reading a path.

use std::ffi::CStr;

use pgrx::pg_sys::{self, CustomPath, GroupingSetsPath, NodeTag, RollupData};

use super::{Order, Rel, Target};
use crate::pg::node::{Expr, Field, Node, fields, tagged};

/// One way to give the rows of a relation.
pub type Path<'a> = Node<'a, pg_sys::Path>;

tagged!(
    AggPath: T_AggPath, CustomPath: T_CustomPath, GroupingSetsPath: T_GroupingSetsPath,
);

fields! {
    pg_sys::Path {
        rel: parent -> Rel<'a>,
        target: pathtarget -> Target<'a>,
        order: pathkeys -> Order<'a>,
    }
    GroupingSetsPath {
        rollups: rollups -> Vec<Node<'a, RollupData>>,
        having: qual -> Vec<Expr<'a>>,
    }
}

/// What one process is expected to give and to spend.
#[derive(Clone, Copy)]
pub struct Cost {
    pub rows: f64,
    pub startup: f64,
    pub total: f64,
}

impl<'a> Path<'a> {
    pub fn cost(self) -> Cost {
        Cost { rows: self.rows, startup: self.startup_cost, total: self.total_cost }
    }

    /// Whether it runs again for each row of another relation.
    pub fn is_parameterized(self) -> bool {
        !self.param_info.is_null()
    }

    /// How many nodes in it a setting such as `enable_sort` is against. Before 18 that is part of the cost.
    pub fn disabled(self) -> i32 {
        #[cfg(feature = "pg18")]
        return self.disabled_nodes;
        #[cfg(not(feature = "pg18"))]
        0
    }

    pub fn cheapest(paths: impl IntoIterator<Item = Self>) -> Option<Self> {
        Self::cheapest_for(paths, 0.0)
    }

    /// The cheapest for a share of the rows, a number of them, or with 0 for all.
    pub fn cheapest_for(paths: impl IntoIterator<Item = Self>, wanted: f64) -> Option<Self> {
        paths.into_iter().min_by(|first, second| {
            let share = if wanted >= 1.0 { wanted / first.rows } else { wanted };
            // SAFETY: it only reads the costs.
            unsafe { pg_sys::compare_fractional_path_costs(first.as_ptr(), second.as_ptr(), share) }.cmp(&0)
        })
    }

    /// The name of an extension's path.
    pub fn custom_name(self) -> Option<&'a CStr> {
        let methods = self.get::<CustomPath>()?.methods;
        // SAFETY: a custom path has methods, and those a name, for as long as their library is loaded.
        Some(unsafe { CStr::from_ptr((*methods).CustomName) })
    }

    pub fn is_join(self) -> bool {
        matches!(self.tag(), NodeTag::T_NestPath | NodeTag::T_HashPath | NodeTag::T_MergePath)
    }

    /// The paths whose rows it takes, apart from those of subqueries. A join has its outer one first.
    pub fn inputs(self) -> Vec<Self> {
        macro_rules! by_tag {
            ($($($tag:ident)|+ => $type:ident { $($one:ident),* $(; $many:ident)? },)+) => {
                match self.tag() {
                    $($(NodeTag::$tag)|+ => {
                        // SAFETY: a path with that tag starts with this struct, whose fields are paths or a list of them.
                        unsafe {
                            let path = &*self.as_ptr::<pg_sys::$type>();
                            let inputs: Vec<Self> = vec![$(Field::read(path.$one)),*];
                            [inputs $(, Field::read(path.$many))?].concat()
                        }
                    })+
                    _ => Vec::new(),
                }
            };
        }
        by_tag! {
            T_NestPath | T_HashPath | T_MergePath => JoinPath { outerjoinpath, innerjoinpath },
            T_SortPath | T_IncrementalSortPath => SortPath { subpath },
            T_AggPath => AggPath { subpath },
            T_AppendPath => AppendPath { ; subpaths },
            T_CustomPath => CustomPath { ; custom_paths },
            T_GatherMergePath => GatherMergePath { subpath },
            T_GatherPath => GatherPath { subpath },
            T_GroupPath => GroupPath { subpath },
            T_GroupingSetsPath => GroupingSetsPath { subpath },
            T_LimitPath => LimitPath { subpath },
            T_LockRowsPath => LockRowsPath { subpath },
            T_MaterialPath => MaterialPath { subpath },
            T_MemoizePath => MemoizePath { subpath },
            T_MergeAppendPath => MergeAppendPath { ; subpaths },
            T_ModifyTablePath => ModifyTablePath { subpath },
            T_ProjectSetPath => ProjectSetPath { subpath },
            T_ProjectionPath => ProjectionPath { subpath },
            T_UniquePath => UniquePath { subpath },
            T_UpperUniquePath => UpperUniquePath { subpath },
            T_WindowAggPath => WindowAggPath { subpath },
        }
    }

    /// Looks through what only computes columns, sorts, or collects the rows of workers.
    pub fn bare(self) -> Self {
        match self.tag() {
            NodeTag::T_ProjectionPath
            | NodeTag::T_GatherPath
            | NodeTag::T_GatherMergePath
            | NodeTag::T_SortPath
            | NodeTag::T_IncrementalSortPath => self.inputs()[0].bare(),
            _ => self,
        }
    }

    /// It and all the paths under it.
    pub fn tree(self) -> Vec<Self> {
        let mut all = vec![self];
        let mut done = 0;
        while let Some(&path) = all.get(done) {
            all.extend(path.inputs());
            done += 1;
        }
        all
    }
}
