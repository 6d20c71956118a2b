//! The hook for the stages above the joins.

use std::cell::RefCell;
use std::ffi::c_void;

use pgrx::pg_sys::{self, CustomPath, GroupPathExtraData, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::{Cost, Path, Planner, Rel};
use crate::pg::guard;
use crate::pg::node::{Expr, Field, Node, list_of};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StageKind {
    Grouping,
    Distinct,
    Final,
}

/// A stage for which core has made its own paths.
pub struct Stage<'a> {
    pub planner: Planner<'a>,
    pub kind: StageKind,
    pub input: Rel<'a>,
    pub output: Rel<'a>,
    pub having: Vec<Expr<'a>>,
}

/// Gives the paths to add. Adding one may free others, so that waits until the hook's handles are gone.
pub type Hook = for<'a> fn(&Stage<'a>) -> Vec<Path<'a>>;

type Raw = unsafe extern "C-unwind" fn(
    *mut PlannerInfo,
    UpperRelationKind::Type,
    *mut RelOptInfo,
    *mut RelOptInfo,
    *mut c_void,
);

/// Our hook has to run last: Timescale's takes every aggregate path that it finds for one of core's. So when a
/// library is loaded after ours, we add the next of these after it, and the earlier ones only pass the call on.
const ENTRIES: [Raw; 4] = [entry::<0>, entry::<1>, entry::<2>, entry::<3>];

thread_local! {
    /// For each of `ENTRIES` that is installed, the one that it replaced, and what it runs.
    static INSTALLED: RefCell<Vec<(Option<Raw>, Hook)>> = const { RefCell::new(Vec::new()) };
}

/// Makes `hook` the last to run. False if it was already, or cannot be again.
pub fn install_hook(hook: Hook) -> bool {
    INSTALLED.with_borrow_mut(|installed| {
        // SAFETY: a backend has one thread that touches the variable.
        let current = unsafe { pg_sys::create_upper_paths_hook };
        let ours = installed.len().checked_sub(1).map(|last| ENTRIES[last]);
        let is_last = current.zip(ours).is_some_and(|(current, ours)| std::ptr::fn_addr_eq(current, ours));
        let Some(&next) = ENTRIES.get(installed.len()).filter(|_| !is_last) else { return false };
        installed.push((current, hook));
        // SAFETY: as above.
        unsafe { pg_sys::create_upper_paths_hook = Some(next) };
        true
    })
}

unsafe extern "C-unwind" fn entry<const NUMBER: usize>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    let (previous, hook) = INSTALLED.with_borrow(|installed| installed[NUMBER]);
    if let Some(previous) = previous {
        // SAFETY: the arguments are the planner's, and this frame has nothing to drop if an error jumps over it.
        unsafe { previous(root, stage, input, output, extra) };
    }
    let kind = match stage {
        UpperRelationKind::UPPERREL_GROUP_AGG => StageKind::Grouping,
        UpperRelationKind::UPPERREL_DISTINCT => StageKind::Distinct,
        UpperRelationKind::UPPERREL_FINAL => StageKind::Final,
        _ => return,
    };
    let work = || {
        if INSTALLED.with_borrow(Vec::len) > NUMBER + 1 || install_hook(hook) {
            return;
        }
        let mut having = Vec::new();
        if kind == StageKind::Grouping {
            // SAFETY: at this stage `extra` is such a struct, and `HAVING` has been made a list.
            having = unsafe {
                Field::read((*extra.cast::<GroupPathExtraData>()).havingQual.cast::<pg_sys::List>())
            };
        }
        // SAFETY: the planner passes these three at each of those stages, in its own memory context.
        let stage = unsafe {
            Stage {
                planner: Node::new(root),
                kind,
                input: Node::new(input),
                output: Node::new(output),
                having,
            }
        };
        let paths = hook(&stage);
        let inner: Vec<_> = paths.iter().flat_map(|path| path.tree().split_off(1)).collect();
        let freeable = [&paths[..], &stage.output.paths()].concat();
        assert!(!freeable.iter().any(|&path| inner.iter().any(|inner| inner.is_same(path))));
        for path in paths {
            // SAFETY: core frees a path that loses, but none of those is under another, and no handle is used again.
            unsafe { pg_sys::add_path(output, path.as_ptr()) };
        }
    };
    // SAFETY: the planner is the caller, and this frame has nothing to drop.
    unsafe { guard(work) }
}

impl<'a> Path<'a> {
    /// Gives another extension's path, which has one input, a cheaper one with the same columns and order.
    pub fn replace_input(self, input: Self) {
        let [old] = self.inputs()[..] else { panic!("the path has one input") };
        assert!(self.is::<CustomPath>() && old.pathtarget == input.pathtarget);
        // SAFETY: the path is custom, and the list is of paths as the old one was.
        unsafe { (*self.as_ptr::<CustomPath>()).custom_paths = list_of([input]) };
        let startup = self.startup_cost - old.startup_cost + input.startup_cost;
        let total = self.total_cost - old.total_cost + input.total_cost;
        self.with_cost(Cost { rows: self.rows, startup, total });
    }
}
