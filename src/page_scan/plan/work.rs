//! What one node has to do, in the planner's terms.

use pgrx::pg_sys::{Aggref, Oid, PlaceHolderVar};

use super::chain::Link;
use crate::pg::node::Expr;
use crate::pg::planner::Rel;

pub struct Work<'a> {
    /// The table that it reads itself, or else the columns of its first child.
    pub table: Option<Rel<'a>>,
    pub first_columns: Vec<Expr<'a>>,
    pub links: Vec<Link<'a>>,
    pub product: Product<'a>,
    /// A column of the first source by which a look-up may narrow its pages.
    pub narrowed_by: Option<Expr<'a>>,
    /// How many rows reach the product.
    pub rows: f64,
}

pub enum Product<'a> {
    /// Batches of these, for a page scan above. It says whether that one goes row by row.
    Feed(Vec<Expr<'a>>, bool),
    /// Keys, which have a label, other columns, and partial aggregates.
    Partial(Vec<(Expr<'a>, u32)>),
    Final(Final<'a>),
}

pub struct Final<'a> {
    pub keys: Vec<FinalKey<'a>>,
    /// Each with its label, if it is a key.
    pub outputs: Vec<(Expr<'a>, u32)>,
    pub having: Vec<Expr<'a>>,
}

#[derive(Clone, Copy)]
pub struct FinalKey<'a> {
    pub expr: Expr<'a>,
    pub label: u32,
    pub equality: Oid,
}

impl<'a> Work<'a> {
    pub fn on_table(table: Rel<'a>, product: Product<'a>) -> Self {
        Self {
            table: Some(table),
            first_columns: Vec::new(),
            links: Vec::new(),
            product,
            narrowed_by: None,
            rows: table.rows,
        }
    }

    /// Its keys, if it makes groups.
    pub fn keys(&self) -> Option<Vec<Expr<'a>>> {
        match &self.product {
            Product::Feed(..) => None,
            Product::Partial(outputs) => {
                Some(outputs.iter().filter(|&&(_, label)| label != 0).map(|&(key, _)| key).collect())
            }
            Product::Final(finished) => Some(finished.keys.iter().map(|key| key.expr).collect()),
        }
    }

    /// All that it evaluates, apart from the conditions on its table.
    pub fn exprs(&self) -> Vec<Expr<'a>> {
        let mut exprs: Vec<_> = self.links.iter().flat_map(Link::exprs).collect();
        match &self.product {
            Product::Feed(columns, _) => exprs.extend(columns),
            Product::Partial(outputs) => exprs.extend(outputs.iter().map(|&(output, _)| output)),
            Product::Final(finished) => {
                exprs.extend(finished.keys.iter().map(|key| key.expr));
                exprs.extend(
                    finished.outputs.iter().map(|&(output, _)| output).chain(finished.having.iter().copied()),
                );
            }
        }
        exprs
    }

    /// Those of them that it evaluates for rows rather than for groups, once each.
    pub fn row_exprs(&self) -> Vec<Expr<'a>> {
        let Product::Final(finished) = &self.product else { return self.exprs() };
        let mut exprs: Vec<_> = self.links.iter().flat_map(Link::exprs).collect();
        exprs.extend(finished.keys.iter().map(|key| key.expr));
        let above = finished.outputs.iter().map(|&(output, _)| output).chain(finished.having.iter().copied());
        for call in above.flat_map(|expr| expr.find(&Expr::is::<Aggref>)) {
            if !exprs.contains(&call) {
                exprs.push(call);
            }
        }
        exprs
    }

    /// `expr` with each placeholder that no child gives replaced by what it holds.
    pub fn resolved(&self, expr: Expr<'a>) -> Expr<'a> {
        if !expr.contains(&Expr::is::<PlaceHolderVar>) {
            return expr;
        }
        expr.replace(&|node| {
            let held = node.get::<PlaceHolderVar>()?.contents();
            Some(if self.is_given(node) { node } else { self.resolved(held) })
        })
    }

    /// Whether a child gives this column.
    pub fn is_given(&self, column: Expr<'a>) -> bool {
        let given = self.first_columns.iter().chain(self.links.iter().flat_map(|link| &link.columns));
        given.into_iter().any(|known| known.is_same_column(column))
    }
}
