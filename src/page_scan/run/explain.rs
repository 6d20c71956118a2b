//! What `EXPLAIN` shows of a page scan.

use std::ffi::{CStr, CString};
use std::ptr::null;

use pgrx::pg_sys::{self, ExplainState};
use sketch::Kernel;

use super::totals::Totals;
use crate::device;
use crate::page_scan::description::{Description, Means, Output};
use crate::pg::{Expr, list_of};

/// # Safety
///
/// The arguments are those of a call of `ExplainCustomScan` for a plan with this description.
pub unsafe fn explain(
    description: &Description,
    totals: &Totals,
    plan: *mut pg_sys::Plan,
    ancestors: *mut pg_sys::List,
    state: *mut ExplainState,
) {
    // SAFETY: the caller's promise. Labels and texts are C strings, which PostgreSQL copies.
    unsafe {
        let number = |label: &CStr, value: u64| {
            pg_sys::ExplainPropertyInteger(label.as_ptr(), null(), value as i64, state)
        };
        let text = |label: &CStr, value: &str| {
            let value = CString::new(value).unwrap_or_default();
            pg_sys::ExplainPropertyText(label.as_ptr(), value.as_ptr(), state);
        };
        let names = pg_sys::set_deparse_context_plan((*state).deparse_cxt, plan, ancestors);
        let slot = Expr::list((*plan.cast::<pg_sys::CustomScan>()).custom_scan_tlist);
        let list = |label: &CStr, positions: &mut dyn Iterator<Item = usize>| {
            let texts = list_of(positions.map(|position| {
                let expr = slot[position].copy();
                if expr.is::<pg_sys::Aggref>() {
                    (*expr.as_ptr::<pg_sys::Aggref>()).aggsplit = pg_sys::AggSplit::AGGSPLIT_SIMPLE;
                }
                pg_sys::deparse_expression(expr.as_ptr(), names, (*state).verbose, false)
            }));
            if !texts.is_null() {
                pg_sys::ExplainPropertyList(label.as_ptr(), texts, state);
            }
        };

        let (conditions, outputs) = (&description.conditions, &description.outputs);
        if !conditions.is_empty() {
            let in_loop = conditions.iter().filter(|condition| condition.means() != Means::RowByRow).count();
            text(c"Conditions in Page Loop", &format!("{in_loop} of {}", conditions.len()));
        }
        list(
            c"Group Key",
            &mut (0..outputs.len()).filter(|&position| matches!(outputs[position], Output::Key(_))),
        );
        let means_of = |position: usize| match outputs.get(position) {
            _ if description.is_row_at_a_time => Means::RowByRow,
            Some(&Output::Key(key)) => description.keys[key].0.means(),
            Some(&Output::Aggregate(aggregate)) => description.aggregates[aggregate].means(),
            None => conditions[position - outputs.len()].means(),
        };
        for (label, means) in [
            (c"At Batch Speed", Means::Kernel),
            (c"Once per Value", Means::Memo),
            (c"Row by Row", Means::RowByRow),
        ] {
            let parts = (outputs.len()..outputs.len() + conditions.len()).chain(0..outputs.len());
            list(label, &mut parts.filter(|&position| means_of(position) == means));
        }

        if (*state).analyze {
            number(c"Pages", totals.pages);
            number(c"Rows Aggregated", totals.rows);
            number(c"Evaluations", totals.evaluations);
            number(c"Flushes", totals.flushes);
            text(c"Kernel", Kernel::best().name());
            if let Some(address) = device::address() {
                text(c"Device", &address);
                number(c"Rows Offloaded", totals.offloaded);
            }
        }
    }
}
