//! Expressions that PostgreSQL evaluates: once for each span of a time, once for each distinct input, or for each row.

use batch::Layout;
use pgrx::pg_sys::{self, CoerceViaIO, RelabelType};

use super::kernels::json_path;
use super::{Described, MAX_DEPTH, with_inputs};
use crate::page_scan::bucket::{self, Bucket};
use crate::page_scan::description::{Memo, PieceUse, Step};
use crate::pg::node::Expr;

/// With more inputs than this, a combination is hardly ever repeated.
const MOST_INPUTS: usize = 6;

impl<'a> Described<'_, 'a> {
    pub(super) fn without_kernel(&mut self, expr: Expr<'a>) -> Step {
        let columns = distinct(expr.columns());
        self.volatile_parts += usize::from(expr.has_effects());
        if !columns.iter().all(|&column| self.column(column).is_some()) {
            return Step::OnTable(self.piece_for(expr, PieceUse::OnTable));
        }
        let bucket = self.bucket(expr, &columns);
        let inputs = if bucket.is_some() { columns } else { self.inputs_of(expr) };
        let formula = with_inputs(expr, &inputs);
        let layouts = inputs.iter().map(|input| input.layout()).collect();
        if !expr.is_repeatable() || inputs.len() > MOST_INPUTS {
            return Step::Evaluator(self.piece_for(formula, PieceUse::EachRow), self.steps(inputs));
        }
        Step::Memo(Box::new(Memo { piece: self.piece(formula), inputs: self.steps(inputs), layouts, bucket }))
    }

    /// Whether one memo for the whole would be quicker than a kernel with one for each part. It is if there is one
    /// input, unless that is a whole document.
    pub(super) fn suits_one_memo(&self, expr: Expr<'a>) -> bool {
        if is_bucket(expr) {
            return true;
        }
        let has_shared_part =
            expr.children().into_iter().any(|child| child.contains(&|node| self.is_shared(node)));
        let is_plain = |input: Expr<'a>| {
            input.type_oid() != pg_sys::JSONBOID
                && input.get::<pg_sys::Var>().is_none_or(|var| var.varattno > 0)
        };
        expr.is_repeatable() && !has_shared_part && matches!(fields_of(expr)[..], [input] if is_plain(input))
    }

    fn bucket(&mut self, expr: Expr<'a>, columns: &[Expr<'a>]) -> Option<Bucket> {
        is_of_one_time(expr, columns).then(|| bucket::recognize(expr, &mut |operand| self.piece(operand)))?
    }

    fn is_shared(&self, node: Expr<'a>) -> bool {
        self.shared.iter().any(|&(shared, _)| shared == node)
    }

    /// What its value depends on. Reading a column or a JSON field cannot fail, so it does no harm on a row for which
    /// the expression would not. A part that is shared or is a time bucket has to be one that it always evaluates.
    fn inputs_of(&self, expr: Expr<'a>) -> Vec<Expr<'a>> {
        let mut inputs = Vec::new();
        let mut open = vec![(expr, 0)];
        while let Some((part, depth)) = open.pop() {
            let is_shallow = self.depth + depth < MAX_DEPTH;
            let arguments = match part.call() {
                _ if depth > 0 && is_shallow && (self.is_shared(part) || is_bucket(part)) => {
                    inputs.push(part);
                    continue;
                }
                Some((_, arguments)) if json_path(part).is_none() => Some(arguments),
                _ => (part.is::<RelabelType>() || part.is::<CoerceViaIO>()).then(|| part.children()),
            };
            match arguments.filter(|_| is_shallow) {
                Some(arguments) => {
                    open.extend(arguments.into_iter().rev().map(|argument| (argument, depth + 1)))
                }
                None if depth == 0 && json_path(part).is_some() => inputs.extend(part.columns()),
                None => inputs.extend(fields_of(part)),
            }
        }
        distinct(inputs)
    }
}

/// The columns and the JSON fields that it reads.
fn fields_of(expr: Expr<'_>) -> Vec<Expr<'_>> {
    distinct(expr.find(&|node| node.is_column() || json_path(node).is_some()))
}

fn is_bucket(expr: Expr<'_>) -> bool {
    is_of_one_time(expr, &distinct(expr.columns())) && bucket::recognize(expr, &mut |_| 0).is_some()
}

fn is_of_one_time<'a>(expr: Expr<'a>, columns: &[Expr<'a>]) -> bool {
    matches!(columns, [time] if time.layout() == Layout::WORD) && expr.is_repeatable()
}

pub fn distinct(all: Vec<Expr<'_>>) -> Vec<Expr<'_>> {
    let mut distinct = Vec::new();
    for expr in all {
        if !distinct.contains(&expr) {
            distinct.push(expr);
        }
    }
    distinct
}
