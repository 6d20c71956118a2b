//! The expressions that PostgreSQL evaluates or prints for a page scan.

use crate::page_scan::description::{Description, Piece, PieceUse};
use crate::pg::exec::{Expression, Host, RowExpression, check_privilege};
use crate::pg::node::Expr;

enum Prepared<'q> {
    No,
    OnValues(Expression<'q>),
    OnTable(RowExpression<'q>),
}

pub struct Pieces<'q> {
    exprs: Vec<Expr<'q>>,
    prepared: Vec<Prepared<'q>>,
}

impl<'q> Pieces<'q> {
    /// Prepares them, and checks the privileges to call functions as preparing the whole query would.
    pub fn new(host: Host<'q>, description: &Description) -> Self {
        for &(function, role) in &description.functions {
            check_privilege(function.into(), role.map(Into::into));
        }
        let exprs = host.exprs(description.pieces.len());
        let prepare = |(&expr, used): (&Expr<'q>, &PieceUse)| match used {
            PieceUse::Shown => Prepared::No,
            PieceUse::Sometimes => Prepared::OnValues(host.prepare(expr, false)),
            PieceUse::EachRow => Prepared::OnValues(host.prepare(expr, true)),
            PieceUse::OnTable => Prepared::OnTable(host.prepare_for_rows(expr)),
        };
        let prepared = exprs.iter().zip(&description.pieces).map(prepare).collect();
        Self { exprs, prepared }
    }

    pub fn expr(&self, piece: Piece) -> Expr<'q> {
        self.exprs[piece]
    }

    #[inline]
    pub fn on_values(&self, piece: Piece) -> Expression<'q> {
        let Prepared::OnValues(expression) = self.prepared[piece] else { panic!("the piece takes values") };
        expression
    }

    pub fn on_table(&self, piece: Piece) -> RowExpression<'q> {
        let Prepared::OnTable(expression) = self.prepared[piece] else { panic!("the piece takes rows") };
        expression
    }
}
