//! What can be asked of an expression.

use batch::Layout;
use pgrx::pg_sys::{self, Const, FuncExpr, Oid, OpExpr, Param, PlaceHolderVar, RelabelType, Var};

use super::{Expr, Node};
use crate::pg::{Argument, Varlena, catalog, types};

/// Defines methods that hand the node to a function of PostgreSQL's which only reads it.
macro_rules! questions {
    ($($(#[$doc:meta])* $method:ident: $function:ident -> $result:ty,)+) => {$(
        $(#[$doc])*
        pub fn $method(self) -> $result {
            // SAFETY: the function takes any node, and raises an error for one that is no expression.
            unsafe { pg_sys::$function(self.as_ptr()) }
        }
    )+};
}

impl<'a> Expr<'a> {
    questions! {
        type_oid: exprType -> Oid,
        type_modifier: exprTypmod -> i32,
        collation: exprCollation -> Oid,
        is_volatile: contain_volatile_functions -> bool,
        has_subplans: contain_subplans -> bool,
        /// Whether it reads a column, or a placeholder for one.
        has_columns: contain_var_clause -> bool,
        returns_set: expression_returns_set -> bool,
    }

    /// What core charges for one evaluation, without looking at the statistics of its columns.
    pub fn cost(self) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the first pointer is to a local, and the planner may be left out.
        unsafe { pg_sys::cost_qual_eval_node(&mut cost, self.as_ptr(), std::ptr::null_mut()) };
        cost.per_tuple
    }

    pub fn layout(self) -> Layout {
        types::layout(self.type_oid())
    }

    /// Looks through casts that change nothing, such as from `varchar` or a domain.
    pub fn unlabelled(self) -> Self {
        self.get::<RelabelType>().map_or(self, |cast| cast.argument().unlabelled())
    }

    /// The function and the arguments of a call, whether it is written as one, as a cast or as an operator.
    pub fn call(self) -> Option<(Oid, Vec<Self>)> {
        let operator = || self.get::<OpExpr>().map(|call| (types::function_of(call.opno), call.arguments()));
        self.get::<FuncExpr>().map(|call| (call.funcid, call.arguments())).or_else(operator)
    }

    /// Whether its value follows from the columns that it reads, for the whole of a scan.
    pub fn is_repeatable(self) -> bool {
        !self.has_subplans() && (!self.is_volatile() || self.is_volatile_only_by_gapfill())
    }

    /// Whether it can tell how often, and in which order, it is evaluated.
    pub fn has_effects(self) -> bool {
        self.is_volatile() && !self.is_volatile_only_by_gapfill()
    }

    /// Timescale marks `time_bucket_gapfill` volatile to keep the planner from moving it. The node that fills the
    /// gaps is above the grouping, and the function itself is a plain `time_bucket` of its second argument.
    fn is_volatile_only_by_gapfill(self) -> bool {
        let is_gapfill =
            |symbol: &Vec<u8>| symbol.starts_with(b"ts_gapfill_") && symbol.ends_with(b"_bucket");
        let time_of = |node: Self| {
            let call = node.get::<FuncExpr>()?;
            catalog::c_symbol(call.funcid).filter(is_gapfill)?;
            let arguments = call.arguments();
            arguments.get(1).copied().filter(|_| !arguments.iter().any(|argument| argument.is_volatile()))
        };
        !self.replace(&time_of).is_volatile()
    }

    /// Whether it has one value for the whole of a scan.
    pub fn is_same_for_all_rows(self) -> bool {
        !self.has_columns() && self.is_repeatable()
    }

    /// Whether it is a literal or a client's parameter, which cannot fail.
    pub fn is_literal(self) -> bool {
        let param = self.unlabelled().get::<Param>();
        self.is::<Const>() || param.is_some_and(|param| param.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
    }

    pub fn is_null(self) -> bool {
        self.get::<Const>().is_some_and(|literal| literal.constisnull)
    }

    /// Whether it is a column, or a placeholder for what a subquery gives as one.
    pub fn is_column(self) -> bool {
        self.is::<Var>() || self.is::<PlaceHolderVar>()
    }

    /// The columns that it reads, with repeats.
    pub fn columns(self) -> Vec<Self> {
        self.find(&Self::is_column)
    }

    /// Whether both are one column, whichever outer joins each has come through.
    pub fn is_same_column(self, other: Self) -> bool {
        let vars = self.get::<Var>().zip(other.get::<Var>());
        let placeholders = self.get::<PlaceHolderVar>().zip(other.get::<PlaceHolderVar>());
        vars.is_some_and(|(own, other)| own.varno == other.varno && own.varattno == other.varattno)
            || placeholders.is_some_and(|(own, other)| own.phid == other.phid)
    }
}

impl PartialEq for Expr<'_> {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: the function takes any two nodes.
        unsafe { pg_sys::equal(self.as_ptr(), other.as_ptr()) }
    }
}

impl Node<'_, Const> {
    /// Its datum as a vector would hold it, unless it is null.
    pub fn value(self) -> Option<u64> {
        let layout = Layout { len: self.constlen as i16, is_by_value: self.constbyval, align: 1 };
        (!self.constisnull).then(|| layout.normalise(self.constvalue.value() as u64))
    }

    /// The contents of a varlena that is not null.
    pub fn bytes(self) -> Option<Vec<u8>> {
        let has_bytes = !self.constisnull && self.constlen == i32::from(Layout::VARLENA);
        // SAFETY: a literal of variable length points to a varlena.
        has_bytes.then(|| unsafe { Varlena::from_datum(self.constvalue) }.read(<[u8]>::to_vec))
    }

    /// The contents of a value of fixed length that is passed by reference, and is not null.
    pub fn fixed_bytes(self) -> Option<Vec<u8>> {
        let len = usize::try_from(self.constlen).ok().filter(|_| !self.constisnull && !self.constbyval)?;
        // SAFETY: such a literal points to that many bytes.
        Some(unsafe { std::slice::from_raw_parts(self.constvalue.cast_mut_ptr::<u8>(), len) }.to_vec())
    }
}
