//! What `EXPLAIN` shows of a page scan.

use std::ffi::CString;

use pgrx::pg_sys::Aggref;
use sketch::Kernel;

use super::batch::Batch;
use super::join::LookUp;
use super::totals::Total;
use crate::device;
use crate::page_scan::description::{Description, Join, JoinKind, Means, Mode, Part, Piece};
use crate::pg::exec::Explain;

pub fn explain(description: &Description, batch: &Batch<'_>, look_ups: &[LookUp<'_>], out: &mut Explain<'_>) {
    let deparse = |out: &Explain<'_>, piece: Piece| {
        let expr = batch.pieces.expr(piece);
        out.deparse(expr.get::<Aggref>().map_or(expr, |call| call.as_written()), !look_ups.is_empty())
    };
    let list = |out: &mut Explain<'_>, label: &str, pieces: &mut dyn Iterator<Item = Piece>| {
        let texts: Vec<_> = pieces.map(|piece| deparse(out, piece)).collect();
        out.list(label, &texts);
    };

    let conditions = &description.conditions;
    if !conditions.is_empty() {
        let in_loop = conditions.iter().filter(|&step| description.means([step]) != Means::RowByRow).count();
        out.text("Conditions in Page Loop", format!("{in_loop} of {}", conditions.len()));
    }
    for (number, (join, look_up)) in (1..).zip(description.joins.iter().zip(look_ups)) {
        let conditions: Vec<_> = join.conditions.iter().map(|&piece| deparse(out, piece)).collect();
        let mut line = outline(join, &conditions);
        if out.is_analyze() {
            let usage = look_up.usage();
            let kilobytes = usage.bytes.div_ceil(1024);
            line.extend(
                format!("  Rows: {}  Memory: {kilobytes}kB  Passes: {}", usage.rows, usage.passes).bytes(),
            );
        }
        out.text(&format!("Look-up {number}"), line);
    }
    if let Some(grouping) = &description.grouping {
        list(out, "Group Key", &mut grouping.keys.iter().map(|key| key.shown));
        list(out, "Group Filter", &mut grouping.shown_having.iter().copied());
        match grouping.mode {
            Mode::Partial => {}
            Mode::BySpan => out.text("Groups", "by span"),
            Mode::Final => out.text("Groups", "finished"),
        }
    }
    let means_of = |part: &Part| match part.means {
        _ if description.is_row_at_a_time => Means::RowByRow,
        Means::Kernel if part.risks.iter().any(|risk| batch.fallen_back.contains(risk)) => Means::Memo,
        means => means,
    };
    for (label, wanted) in
        [("At Batch Speed", Means::Kernel), ("Once per Value", Means::Memo), ("Row by Row", Means::RowByRow)]
    {
        let parts = description.parts.iter().filter(|part| means_of(part) == wanted);
        list(out, label, &mut parts.map(|part| part.shown));
    }
    if out.is_analyze() {
        totals(description, batch, out);
    }
}

fn outline(join: &Join, conditions: &[CString]) -> Vec<u8> {
    let kind = match join.kind {
        JoinKind::Inner => "Inner",
        JoinKind::Left => "Left",
        JoinKind::Right => "Right",
        JoinKind::Semi => "Semi",
        JoinKind::Anti => "Anti",
    };
    let means = match (join.keys.is_empty(), join.range.is_some()) {
        (false, false) => "by key",
        (false, true) => "by key and range",
        (true, true) => "by range",
        (true, false) => "with every row",
    };
    let mut line = format!("{kind} {means}").into_bytes();
    for (number, condition) in conditions.iter().enumerate() {
        line.extend(if number == 0 { " on " } else { " AND " }.bytes());
        line.extend(condition.as_bytes());
    }
    line
}

fn totals(description: &Description, batch: &Batch<'_>, out: &mut Explain<'_>) {
    let mut number = |label, total| out.number(label, None, batch.totals.get(total));
    if description.table.is_some() {
        number("Pages", Total::Pages);
    }
    let Some(grouping) = &description.grouping else { return number("Evaluations", Total::Evaluations) };
    number("Rows Aggregated", Total::Rows);
    number("Evaluations", Total::Evaluations);
    match grouping.mode {
        Mode::Final => number("Rows Spilled", Total::Spilled),
        _ => number("Flushes", Total::Flushes),
    }
    out.text("Kernel", Kernel::best().name());
    if let Some(address) = device::address() {
        out.text("Device", address);
        out.number("Rows Offloaded", None, batch.totals.get(Total::Offloaded));
    }
}
