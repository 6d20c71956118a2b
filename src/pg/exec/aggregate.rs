//! Calls an aggregate's functions as core's aggregate node does.

use std::ffi::{CString, c_int};
use std::ptr::null_mut;

use batch::Layout;
use pgrx::pg_sys::{self, AggState, Aggref, ExprContext, Oid};

use super::{Function, Host, Pool};
use crate::pg::node::Node;
use crate::pg::{Context, catalog, copy_datum, import, nullable, types};

import! {
    fn get_aggregate_argtypes(call: *mut Aggref, types: *mut Oid) -> c_int;
    fn build_aggregate_transfn_expr(
        types: *mut Oid, count: c_int, direct_count: c_int, is_variadic: bool, state_type: Oid, collation: Oid,
        function: Oid, inverse: Oid, expr: *mut *mut pg_sys::Expr, inverse_expr: *mut *mut pg_sys::Expr,
    );
    fn build_aggregate_serialfn_expr(function: Oid, expr: *mut *mut pg_sys::Expr);
    fn build_aggregate_deserialfn_expr(function: Oid, expr: *mut *mut pg_sys::Expr);
    fn build_aggregate_finalfn_expr(
        types: *mut Oid, count: c_int, state_type: Oid, result_type: Oid, collation: Oid, function: Oid,
        expr: *mut *mut pg_sys::Expr,
    );
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Unstarted,
    /// Null, and waiting for a first value to take its place, since the transition function is strict.
    Waiting,
    Started(Option<u64>),
}

/// One aggregate, with a state for each of some groups. A result is in the current memory context, and taking it
/// leaves the group as if it had no rows.
///
/// Invariant: each state is of the aggregate's type, in `memory`.
pub struct Aggregate<'q> {
    /// Stands in for an aggregate node, with what the functions of `fmgr.h` for aggregates read of one.
    caller: *mut AggState,
    memory: Pool<'q>,
    temporary: Pool<'q>,
    transition: Function<'q>,
    combine: Option<Function<'q>>,
    serialize: Option<Function<'q>>,
    deserialize: Option<Function<'q>>,
    final_function: Option<Function<'q>>,
    layout: Layout,
    /// Only for a plain call.
    result: Option<Layout>,
    initial: Option<u64>,
    states: Vec<State>,
}

impl<'q> Aggregate<'q> {
    /// For states of about `size` bytes in all. Only one that is given a plain call, not a partial one, can finish.
    pub fn new(host: Host<'q>, call: Node<'q, Aggref>, size: usize) -> Self {
        let query = host.memory();
        let memory = Pool::new(query, c"HllPageScan groups", size);
        let temporary = Pool::new(query, c"HllPageScan call", 0);
        let caller = stand_in(host, call, &memory, &temporary);
        let described = catalog::Aggregate::of(call.aggfnoid);
        let state_type = call.aggtranstype;
        let collation = call.inputcollid;
        let mut types = [Oid::INVALID; pg_sys::FUNC_MAX_ARGS as usize];
        // SAFETY: the array has room for the most arguments that a function can have.
        let count = unsafe { get_aggregate_argtypes(call.as_ptr(), types.as_mut_ptr()) };
        let function = |oid: Oid, count: c_int, collation, build: &dyn Fn(*mut *mut pg_sys::Expr)| {
            (oid != Oid::INVALID).then(|| {
                let mut expr = null_mut();
                query.within(|| build(&mut expr));
                // SAFETY: both nodes are in the query's memory.
                unsafe { Function::new(oid, count as usize, collation, query).called_by(caller.cast(), expr) }
            })
        };
        let stepper = |oid: Oid, types: &[Oid]| {
            let count = types.len() as c_int;
            // SAFETY: it only reads that many types.
            function(oid, count + 1, collation, &|expr| unsafe {
                let types = types.as_ptr().cast_mut();
                build_aggregate_transfn_expr(
                    types,
                    count,
                    0,
                    call.aggvariadic,
                    state_type,
                    collation,
                    oid,
                    Oid::INVALID,
                    expr,
                    null_mut(),
                )
            })
        };
        let catalog::Aggregate { serialize, deserialize, final_function, .. } = described;
        let final_count = if described.has_extra_arguments { count + 1 } else { 1 };
        let is_plain = call.aggsplit == pg_sys::AggSplit::AGGSPLIT_SIMPLE;
        Self {
            transition: stepper(described.transition, &types[..count as usize])
                .expect("it has a transition function"),
            combine: stepper(described.combine, &[state_type]),
            // SAFETY: it only makes an expression.
            serialize: function(serialize, 1, Oid::INVALID, &|expr| unsafe {
                build_aggregate_serialfn_expr(serialize, expr)
            }),
            // SAFETY: as above.
            deserialize: function(deserialize, 2, Oid::INVALID, &|expr| unsafe {
                build_aggregate_deserialfn_expr(deserialize, expr)
            }),
            // SAFETY: it only reads one type fewer than it is told.
            final_function: function(final_function, final_count, collation, &|expr| unsafe {
                let types = types.as_ptr().cast_mut();
                build_aggregate_finalfn_expr(
                    types,
                    final_count,
                    state_type,
                    call.aggtype,
                    collation,
                    final_function,
                    expr,
                )
            })
            .filter(|_| is_plain),
            caller,
            memory,
            temporary,
            layout: types::layout(state_type),
            result: is_plain.then(|| types::layout(call.aggtype)),
            initial: described.initial.map(|text| parse(text, state_type, query)),
            states: Vec::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.memory.bytes() + self.states.capacity() * size_of::<State>()
    }

    /// Runs the callbacks that the aggregate has registered, and forgets all groups.
    pub fn clear(&mut self) {
        self.states = Vec::new();
        // SAFETY: the context is that of `memory`, which `&mut self` lets us reset.
        unsafe { pg_sys::ReScanExprContext((*self.caller).curaggcontext) }
    }

    /// Whether a group has had a row.
    pub fn has_started(&self, group: usize) -> bool {
        matches!(self.states.get(group), Some(State::Started(_)))
    }

    /// A group's state, until the group next changes.
    #[inline]
    pub fn state(&self, group: usize) -> Option<u64> {
        if let Some(&State::Started(value)) = self.states.get(group) { value } else { None }
    }

    /// Takes one row into a group.
    ///
    /// # Safety
    ///
    /// The arguments are of the aggregate's types.
    #[inline]
    pub unsafe fn advance(&mut self, group: usize, arguments: impl Iterator<Item = Option<u64>>) {
        let places = &mut self.transition.arguments()[1..];
        places.iter_mut().zip(arguments).for_each(|(place, value)| *place = nullable(value));
        // SAFETY: the arguments are in place.
        unsafe { self.step(group, |this| &mut this.transition) }
    }

    /// Takes a partial result into a group.
    ///
    /// # Safety
    ///
    /// It is one of this aggregate's.
    pub unsafe fn combine(&mut self, group: usize, partial: Option<u64>) {
        let state = match &mut self.deserialize {
            Some(function) => {
                // SAFETY: it takes such a result, and a second argument that it ignores.
                self.temporary.context().within(|| unsafe { function.call(&[partial, Some(0)]) })
            }
            None => partial,
        };
        self.combiner().arguments()[1] = nullable(state);
        // SAFETY: the other state is in place.
        unsafe { self.step(group, Self::combiner) }
    }

    /// What core's partial aggregate would emit.
    pub fn partial(&mut self, group: usize) -> Option<u64> {
        let state = self.take(group);
        match &mut self.serialize {
            // SAFETY: the state is of the aggregate's type.
            Some(function) => unsafe { function.call(&[state]) },
            // SAFETY: as above. The final aggregate may change its input, which must be neither shared nor expanded.
            None => state.map(|state| unsafe { copy_datum(state, self.layout) }),
        }
    }

    /// What core's aggregate would emit.
    pub fn finish(&mut self, group: usize) -> Option<u64> {
        let state = self.take(group);
        // SAFETY: the state is of the aggregate's type, and a copy of the initial one is ours to give away.
        unsafe { self.finish_state(state) }
    }

    /// The same for a state that was made elsewhere.
    ///
    /// # Safety
    ///
    /// It is of the aggregate's type, and is not used again.
    #[inline]
    pub unsafe fn finish_state(&mut self, state: Option<u64>) -> Option<u64> {
        let layout = self.result.expect("only a plain call is finished");
        // SAFETY: the function takes the state, and nulls for any other arguments.
        let result =
            self.final_function.as_mut().map_or(state, |function| unsafe { function.call(&[state]) })?;
        // SAFETY: the result has the aggregate's type. The copy is not expanded.
        Some(layout.normalise(unsafe { copy_datum(result, layout) }))
    }

    fn combiner(&mut self) -> &mut Function<'q> {
        self.combine.as_mut().expect("the planner checked that it can be combined")
    }

    fn take(&mut self, group: usize) -> Option<u64> {
        match self.states.get_mut(group).map(std::mem::take) {
            Some(State::Started(value)) => value,
            // SAFETY: the initial state is of the aggregate's type.
            _ => self.initial.map(|initial| unsafe { copy_datum(initial, self.layout) }),
        }
    }

    /// # Safety
    ///
    /// The function's arguments after the first are in place, and of its types.
    #[inline(always)]
    unsafe fn step(&mut self, group: usize, function: impl Fn(&mut Self) -> &mut Function<'q>) {
        pgrx::check_for_interrupts!();
        let is_strict = function(self).is_strict();
        let others = &function(self).arguments()[1..];
        if is_strict && others.iter().any(|argument| argument.isnull) {
            return;
        }
        let first = others.first().map(|argument| argument.value.value() as u64);
        if self.states.len() <= group {
            self.states.resize(group + 1, State::Unstarted);
        }
        // SAFETY: it is only given values of the state's type. A strict function without an initial state takes those.
        let copy = |this: &Self, value| unsafe { this.memory.context().copy_datum(value, this.layout) };
        if matches!(self.states[group], State::Unstarted) {
            self.states[group] =
                self.initial.map_or(State::Waiting, |initial| State::Started(Some(copy(self, initial))));
        }
        let old = match self.states[group] {
            State::Waiting if is_strict => {
                self.states[group] = State::Started(first.map(|first| copy(self, first)));
                return self.temporary.clear();
            }
            State::Started(old) => old,
            _ => None,
        };
        // SAFETY: nothing clears the pool during the call.
        let temporary = unsafe { Context::new(self.temporary.context().as_ptr()) };
        // SAFETY: the state and the other arguments have the function's types.
        let mut new = temporary.within(|| unsafe { function(self).call(&[old]) });
        if !self.layout.is_by_value && new != old {
            // SAFETY: both are of the state's type, and nothing uses the old one any more.
            unsafe {
                new = new.map(|new| if self.owns_expanded(new) { new } else { copy(self, new) });
                old.into_iter().for_each(|old| self.free(old));
            }
        }
        self.states[group] = State::Started(new);
        self.temporary.clear();
    }

    /// The header of a state that is a writable expanded object.
    ///
    /// # Safety
    ///
    /// The value is of the state's type, as it is for the next two functions.
    unsafe fn expanded(&self, value: u64) -> Option<*mut pg_sys::ExpandedObjectHeader> {
        let bytes = value as *const u8;
        // SAFETY: a varlena whose first byte is 1 is a pointer, and its second says of which kind.
        unsafe {
            let is_expanded = self.layout.len == Layout::VARLENA
                && *bytes == 1
                && u32::from(*bytes.add(1)) == pg_sys::vartag_external::VARTAG_EXPANDED_RW;
            is_expanded.then(|| pg_sys::DatumGetEOHP(value.into()))
        }
    }

    unsafe fn owns_expanded(&self, value: u64) -> bool {
        let own = self.memory.context().as_ptr();
        // SAFETY: an expanded object has a context of its own.
        unsafe { self.expanded(value).is_some_and(|object| (*(*object).eoh_context).parent == own) }
    }

    unsafe fn free(&self, value: u64) {
        // SAFETY: a state is an expanded object of ours, or a chunk of its own.
        unsafe {
            if self.expanded(value).is_some() {
                pg_sys::DeleteExpandedObject(value.into())
            } else {
                pg_sys::pfree(value as *mut _)
            }
        }
    }
}

fn stand_in<'q>(
    host: Host<'q>,
    call: Node<'q, Aggref>,
    memory: &Pool<'q>,
    temporary: &Pool<'q>,
) -> *mut AggState {
    let query = host.memory();
    // SAFETY: an initialised node has an expression context.
    let model = unsafe { *(*host.node).ss.ps.ps_ExprContext };
    let context = |pool: &Pool<'q>| -> *mut _ {
        query.keep(ExprContext {
            ecxt_per_tuple_memory: pool.context().as_ptr(),
            ecxt_callbacks: null_mut(),
            ..model
        })
    };
    let state = query.keep(AggState::default());
    state.ss.ps.type_ = pg_sys::NodeTag::T_AggState;
    state.ss.ps.state = host.query();
    state.curaggcontext = context(memory);
    state.tmpcontext = context(temporary);
    // This is what `AggGetAggref` and `AggStateIsShared` read.
    state.curpertrans = query.keep(pg_sys::AggStatePerTransData {
        aggref: call.as_ptr(),
        aggshared: true,
        ..Default::default()
    });
    state
}

fn parse(text: Vec<u8>, type_oid: Oid, memory: Context<'_>) -> u64 {
    let text = CString::new(text).expect("text has no NUL");
    let mut input = Oid::INVALID;
    let mut parameter = Oid::INVALID;
    // SAFETY: the pointers are to locals, and the input function gets a C string of its own.
    let value = memory.within(|| unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut input, &mut parameter);
        pg_sys::OidInputFunctionCall(input, pg_sys::pstrdup(text.as_ptr()), parameter, -1)
    });
    value.value() as u64
}
