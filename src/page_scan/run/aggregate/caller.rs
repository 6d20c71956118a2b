//! Calls an aggregate's transition and serialization functions as core's aggregate node does.

use std::ffi::{CString, c_int};
use std::ptr::null_mut;

use batch::Layout;
use pgrx::pg_sys::{self, AggState, Aggref, FmgrInfo, FunctionCallInfo, NullableDatum, Oid, ScanState};

use crate::page_scan::description::Aggregate;
use crate::pg::{Context, Expr, import, nullable};

import! {
    fn get_aggregate_argtypes(call: *mut Aggref, types: *mut Oid) -> c_int;
    fn build_aggregate_transfn_expr(
        types: *mut Oid, count: c_int, direct_count: c_int, is_variadic: bool, state_type: Oid, collation: Oid,
        function: Oid, inverse: Oid, expr: *mut *mut pg_sys::Expr, inverse_expr: *mut *mut pg_sys::Expr,
    );
    fn build_aggregate_serialfn_expr(function: Oid, expr: *mut *mut pg_sys::Expr);
}

/// Stands in for an aggregate node, with what the functions of `fmgr.h` for aggregates read of one.
#[derive(Clone, Copy)]
pub struct Caller(*mut AggState);

impl Caller {
    /// The states go in `group_memory`.
    ///
    /// # Safety
    ///
    /// `node` is initialised, and both contexts outlast the result.
    pub unsafe fn new(
        node: *mut ScanState,
        group_memory: Context<'static>,
        memory: Context<'static>,
    ) -> Self {
        // SAFETY: the caller's promise. Zeros are valid for all other fields.
        unsafe {
            let context = |own: Context<'static>| -> *mut _ {
                memory.keep(pg_sys::ExprContext {
                    ecxt_per_tuple_memory: own.as_ptr(),
                    ecxt_callbacks: null_mut(),
                    ..*(*node).ps.ps_ExprContext
                })
            };
            let state = memory.keep(AggState::default());
            (state.ss.ps.type_, state.ss.ps.state) = (pg_sys::NodeTag::T_AggState, (*node).ps.state);
            (state.curaggcontext, state.tmpcontext) =
                (context(group_memory), context(memory.child(c"HllPageScan call", 0)));
            Self(state)
        }
    }

    /// Runs the callbacks that aggregates have registered, and frees their states.
    pub fn finish_groups(self) {
        // SAFETY: the context is valid.
        unsafe { pg_sys::ReScanExprContext((*self.0).curaggcontext) }
    }
}

/// The state of one group.
#[derive(Clone, Copy, Default)]
pub enum State {
    #[default]
    Unstarted,
    /// Null, and waiting for a first value to take its place, since the transition function is strict.
    Waiting,
    Started(Option<u64>),
}

/// The functions of one aggregate.
pub struct Functions {
    caller: Caller,
    /// What `AggGetAggref` and `AggStateIsShared` read.
    shared: pg_sys::AggStatePerTrans,
    transition: FunctionCallInfo,
    serialize: Option<FunctionCallInfo>,
    layout: Layout,
    initial: Option<u64>,
}

impl Functions {
    /// # Safety
    ///
    /// `call` is the aggregate's `Aggref`, and `memory` outlasts the result.
    pub unsafe fn new(
        described: &Aggregate,
        call: Expr,
        caller: Caller,
        memory: Context<'static>,
    ) -> &'static Self {
        // SAFETY: the caller's promise. A call's frame has room for its arguments, and zeros are valid in it.
        memory.within(|| unsafe {
            let (call, mut types) =
                (&mut *call.as_ptr::<Aggref>(), [Oid::INVALID; pg_sys::FUNC_MAX_ARGS as usize]);
            let frame = |function: Oid, expr: *mut pg_sys::Expr, count: c_int, collation| {
                let info = memory.keep(FmgrInfo::default());
                pg_sys::fmgr_info(function, info);
                info.fn_expr = expr.cast();
                let size = size_of::<pg_sys::FunctionCallInfoBaseData>()
                    + count as usize * size_of::<NullableDatum>();
                let frame = &mut *pg_sys::palloc0(size).cast::<pg_sys::FunctionCallInfoBaseData>();
                (frame.flinfo, frame.context, frame.fncollation, frame.nargs) =
                    (info, caller.0.cast(), collation, count as i16);
                std::ptr::from_mut(frame)
            };

            let (state_type, function, mut expr) =
                (call.aggtranstype, described.transition.into(), null_mut());
            let count = get_aggregate_argtypes(call, types.as_mut_ptr());
            let (types, collation) = (types.as_mut_ptr(), call.inputcollid);
            build_aggregate_transfn_expr(
                types,
                count,
                0,
                call.aggvariadic,
                state_type,
                collation,
                function,
                Oid::INVALID,
                &mut expr,
                null_mut(),
            );
            let transition = frame(function, expr, count + 1, collation);
            let serialize = (state_type == pg_sys::INTERNALOID).then(|| {
                build_aggregate_serialfn_expr(described.serialize.into(), &mut expr);
                frame(described.serialize.into(), expr, 1, Oid::INVALID)
            });

            let (mut len, mut is_by_value) = (0, false);
            pg_sys::get_typlenbyval(state_type, &mut len, &mut is_by_value);
            let initial = described.initial.as_ref().map(|text| {
                let (text, mut input, mut parameter) =
                    (CString::new(text.clone()).expect("text has no NUL"), Oid::INVALID, Oid::INVALID);
                pg_sys::getTypeInputInfo(state_type, &mut input, &mut parameter);
                pg_sys::OidInputFunctionCall(input, pg_sys::pstrdup(text.as_ptr()), parameter, -1).value()
                    as u64
            });
            let shared = memory.keep(pg_sys::AggStatePerTransData {
                aggref: call,
                aggshared: true,
                ..Default::default()
            });
            &*memory.keep(Self {
                caller,
                shared,
                transition,
                serialize,
                layout: Layout { len, is_by_value, align: 8 },
                initial,
            })
        })
    }

    /// Where the states are kept.
    pub fn memory(&self) -> Context<'static> {
        // SAFETY: the context outlasts the states.
        unsafe { Context::new((*(*self.caller.0).curaggcontext).ecxt_per_tuple_memory) }
    }

    /// Takes one row into `state`.
    ///
    /// # Safety
    ///
    /// The state is of this aggregate, and so are the arguments.
    #[inline]
    pub unsafe fn advance(&self, state: &mut State, arguments: impl Iterator<Item = Option<u64>>) {
        pgrx::check_for_interrupts!();
        // SAFETY: the caller's promise. The frame has a place for the state and for each argument.
        unsafe {
            let frame = (*self.transition).args.as_mut_slice((*self.transition).nargs as usize);
            frame[1..].iter_mut().zip(arguments).for_each(|(place, value)| *place = nullable(value));
            let is_strict = (*(*self.transition).flinfo).fn_strict;
            if is_strict && frame[1..].iter().any(|argument| argument.isnull) {
                return;
            }
            if matches!(state, State::Unstarted) {
                *state =
                    self.initial.map_or(State::Waiting, |initial| State::Started(Some(self.copy(initial))));
            }
            let old = match *state {
                State::Waiting if is_strict => {
                    return *state = State::Started(Some(self.copy(frame[1].value.value() as u64)));
                }
                State::Started(None) if is_strict => return,
                State::Started(old) => old,
                _ => None,
            };
            frame[0] = nullable(old);

            let temporary = (*(*self.caller.0).tmpcontext).ecxt_per_tuple_memory;
            let mut new = Context::new(temporary).within(|| self.call(self.transition));
            if !self.layout.is_by_value && new != old {
                new = new.map(|new| if self.owns_expanded(new) { new } else { self.copy(new) });
                old.into_iter().for_each(|old| self.free(old));
            }
            *state = State::Started(new);
            if !(*temporary).isReset {
                pg_sys::MemoryContextReset(temporary);
            }
        }
    }

    /// What core's partial aggregate would emit.
    pub fn partial(&self, state: State) -> Option<u64> {
        let value = match state {
            State::Started(value) => value,
            _ => self.initial,
        };
        // SAFETY: the frame has a place for the state, which is of this aggregate.
        unsafe {
            let Some(frame) = self.serialize else {
                // The final aggregate may change its input, which must be neither shared nor expanded.
                return value
                    .map(|value| Context::new(pg_sys::CurrentMemoryContext).copy_datum(value, self.layout));
            };
            if value.is_none() && (*(*frame).flinfo).fn_strict {
                return None;
            }
            (*frame).args.as_mut_slice(1)[0] = nullable(value);
            self.call(frame)
        }
    }

    unsafe fn call(&self, frame: FunctionCallInfo) -> Option<u64> {
        // SAFETY: the frame is filled in.
        unsafe {
            ((*self.caller.0).curpertrans, (*frame).isnull) = (self.shared, false);
            let function = (*(*frame).flinfo).fn_addr.expect("it has been looked up");
            let result = pg_sys::ffi::pg_guard_ffi_boundary(|| function(frame));
            (!(*frame).isnull).then(|| result.value() as u64)
        }
    }

    unsafe fn copy(&self, value: u64) -> u64 {
        // SAFETY: the value is of the state's type.
        unsafe { self.memory().copy_datum(value, self.layout) }
    }

    /// The header of a state that is a writable expanded object.
    unsafe fn expanded(&self, value: u64) -> Option<*mut pg_sys::ExpandedObjectHeader> {
        // SAFETY: a varlena whose first byte is 1 is a pointer, and its second says of which kind.
        unsafe {
            let bytes = value as *const u8;
            let is_expanded = self.layout.len == Layout::VARLENA
                && *bytes == 1
                && u32::from(*bytes.add(1)) == pg_sys::vartag_external::VARTAG_EXPANDED_RW;
            is_expanded.then(|| pg_sys::DatumGetEOHP(value.into()))
        }
    }

    unsafe fn owns_expanded(&self, value: u64) -> bool {
        // SAFETY: an expanded object has a context of its own.
        unsafe {
            self.expanded(value)
                .is_some_and(|object| (*(*object).eoh_context).parent == self.memory().as_ptr())
        }
    }

    unsafe fn free(&self, value: u64) {
        // SAFETY: the value is a state that we own, and that nothing uses any more.
        unsafe {
            if self.expanded(value).is_some() {
                pg_sys::DeleteExpandedObject(value.into())
            } else {
                pg_sys::pfree(value as *mut _)
            }
        }
    }
}
