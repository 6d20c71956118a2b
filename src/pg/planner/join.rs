//! What core has decided about a join.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, JoinPath, JoinType, List, RestrictInfo, SpecialJoinInfo};

use super::{Path, Planner, Rel};
use crate::pg::node::{Expr, Field, Node, Relids, fields, tagged};

/// A condition, with what the planner knows of it.
pub type Clause<'a> = Node<'a, RestrictInfo>;

tagged!(SpecialJoinInfo: T_SpecialJoinInfo);

fields! {
    RestrictInfo {
        condition: clause -> Expr<'a>,
        required: required_relids -> Relids<'a>,
    }
    SpecialJoinInfo {
        least_left: min_lefthand -> Relids<'a>,
        least_right: min_righthand -> Relids<'a>,
        written_right: syn_righthand -> Relids<'a>,
    }
}

/// How two relations are joined, as the first sees it.
#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Semi,
    Anti,
}

impl<'a> Clause<'a> {
    /// Whether it tests the rows that an outer join gives, rather than deciding which rows match.
    pub fn is_after(self, join: Rel<'a>) -> bool {
        self.is_pushed_down || !self.required().is_within(join.members())
    }
}

impl<'a> Planner<'a> {
    /// How `path` joins `own`, which is the relation of one of its inputs, to the other, and on which conditions.
    /// `None` for a full join, and if `own` is what a semi or anti join only looks into.
    pub fn join_of(self, path: Path<'a>, own: Rel<'a>) -> Option<(JoinKind, Vec<Clause<'a>>)> {
        assert!(path.is_join() && path.rel().is_join());
        let mut sides: [Path; 2] = path.inputs().try_into().ok()?;
        if !sides[0].rel().is_same(own) {
            sides.reverse();
        }
        assert!(sides[0].rel().is_same(own));
        let other = sides[1].rel();
        // SAFETY: each kind of join starts with this struct.
        let chosen = unsafe { (*path.as_ptr::<JoinPath>()).jointype };

        let completes = |join: Node<'a, SpecialJoinInfo>, left: Rel<'a>, right: Rel<'a>| {
            // Once the inside of a semi join has been joined to anything, its rows have been made unique.
            let is_done = join.jointype == JoinType::JOIN_SEMI && join.written_right() != right.members();
            join.least_left().is_within(left.members())
                && join.least_right().is_within(right.members())
                && !is_done
        };
        let joins = self.special_joins();
        let forward = joins.iter().copied().find(|&join| completes(join, own, other));
        let backward = joins.iter().copied().find(|&join| completes(join, other, own));
        // Core may join the inside of a semi join to anything, once it has made its rows unique.
        let is_made_unique = |side: Rel<'a>| {
            joins
                .iter()
                .any(|join| join.jointype == JoinType::JOIN_SEMI && join.written_right() == side.members())
        };
        let is_outer = matches!(chosen, JoinType::JOIN_LEFT | JoinType::JOIN_RIGHT);
        let kind = match (forward.map(|join| join.jointype), backward.map(|join| join.jointype)) {
            (Some(JoinType::JOIN_LEFT), None) if is_outer => JoinKind::Left,
            (None, Some(JoinType::JOIN_LEFT)) if is_outer => JoinKind::Right,
            (Some(JoinType::JOIN_SEMI), None) => JoinKind::Semi,
            (Some(JoinType::JOIN_ANTI), None) => JoinKind::Anti,
            (None, None)
                if chosen == JoinType::JOIN_INNER && !is_made_unique(own) && !is_made_unique(other) =>
            {
                JoinKind::Inner
            }
            _ => return None,
        };
        let [left, right] = if backward.is_some() { [other, own] } else { [own, other] };
        Some((kind, self.clauses_of(path.rel(), left, right, forward.or(backward))))
    }

    /// A path has left some of its conditions to the scans under it, so core is asked for all of them again.
    fn clauses_of(
        self,
        join: Rel<'a>,
        left: Rel<'a>,
        right: Rel<'a>,
        special: Option<Node<'a, SpecialJoinInfo>>,
    ) -> Vec<Clause<'a>> {
        let mut inner = SpecialJoinInfo {
            type_: pg_sys::NodeTag::T_SpecialJoinInfo,
            min_lefthand: left.relids,
            min_righthand: right.relids,
            syn_lefthand: left.relids,
            syn_righthand: right.relids,
            jointype: JoinType::JOIN_INNER,
            ..Default::default()
        };
        let special = special.map_or(&raw mut inner, Node::as_ptr);
        let mut clauses: *mut List = null_mut();
        // SAFETY: these are the arguments with which core considered this pair. The join exists, so the function
        // only lists its conditions.
        unsafe {
            pg_sys::build_join_rel(
                self.as_ptr(),
                join.relids,
                left.as_ptr(),
                right.as_ptr(),
                special,
                #[cfg(not(feature = "pg15"))]
                null_mut(),
                &mut clauses,
            );
            Field::read(clauses)
        }
    }
}
