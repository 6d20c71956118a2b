//! Calls of functions, and the privilege to make them.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, FmgrInfo, FunctionCallInfo, NullableDatum, Oid};

use crate::pg::{Context, nullable};

/// Invariant: `frame` is set up for a function that has been looked up, in memory that lasts for `'q`.
pub struct Function<'q> {
    frame: FunctionCallInfo,
    memory: PhantomData<&'q ()>,
}

impl<'q> Function<'q> {
    pub fn new(function: Oid, argument_count: usize, collation: Oid, memory: Context<'q>) -> Self {
        let info = memory.keep(FmgrInfo::default());
        // SAFETY: it raises an error for an unknown function.
        unsafe { pg_sys::fmgr_info_cxt(function, info, memory.as_ptr()) };
        let size =
            size_of::<pg_sys::FunctionCallInfoBaseData>() + argument_count * size_of::<NullableDatum>();
        // SAFETY: the frame has room for its arguments, and zeros are valid in it.
        let frame: &mut pg_sys::FunctionCallInfoBaseData =
            unsafe { &mut *pg_sys::MemoryContextAllocZero(memory.as_ptr(), size).cast() };
        frame.flinfo = info;
        frame.fncollation = collation;
        frame.nargs = argument_count as i16;
        let mut this = Self { frame, memory: PhantomData };
        this.arguments().fill(nullable(None));
        this
    }

    /// Tells the function its caller, and the expression from which it can learn the types of its arguments.
    ///
    /// # Safety
    ///
    /// Both are null or nodes that last for `'q`.
    pub(super) unsafe fn called_by(self, caller: *mut pg_sys::Node, expr: *mut pg_sys::Expr) -> Self {
        // SAFETY: the frame is ours.
        unsafe {
            (*self.frame).context = caller;
            (*(*self.frame).flinfo).fn_expr = expr.cast();
            (*self.frame).resultinfo = null_mut();
        }
        self
    }

    #[inline]
    pub(super) fn arguments(&mut self) -> &mut [NullableDatum] {
        // SAFETY: the frame has room for that many.
        unsafe { (*self.frame).args.as_mut_slice((*self.frame).nargs as usize) }
    }

    #[inline]
    pub(super) fn is_strict(&self) -> bool {
        // SAFETY: the function has been looked up.
        unsafe { (*(*self.frame).flinfo).fn_strict }
    }

    /// Calls it with these first arguments, and the others as they are. A strict one gives null for a null.
    ///
    /// # Safety
    ///
    /// All the arguments are of the function's types.
    #[inline]
    pub unsafe fn call(&mut self, first: &[Option<u64>]) -> Option<u64> {
        self.arguments().iter_mut().zip(first).for_each(|(place, &value)| *place = nullable(value));
        if self.is_strict() && self.arguments().iter().any(|argument| argument.isnull) {
            return None;
        }
        let frame = self.frame;
        // SAFETY: the frame is filled in, and the closure owns nothing.
        unsafe {
            (*frame).isnull = false;
            let function = (*(*frame).flinfo).fn_addr.expect("it has been looked up");
            let result = pg_sys::ffi::pg_guard_ffi_boundary(|| function(frame));
            (!(*frame).isnull).then(|| result.value() as u64)
        }
    }
}

/// Raises core's error unless a role, or else the user, may call a function or an aggregate.
pub fn check_privilege(function: Oid, role: Option<Oid>) {
    // SAFETY: all of these take only numbers, and raise an error for an unknown function.
    unsafe {
        let role = role.unwrap_or_else(|| pg_sys::GetUserId());
        #[cfg(feature = "pg15")]
        let verdict = pg_sys::pg_proc_aclcheck(function, role, pg_sys::ACL_EXECUTE as _);
        #[cfg(not(feature = "pg15"))]
        let verdict =
            pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, role, pg_sys::ACL_EXECUTE.into());
        if verdict != pg_sys::AclResult::ACLCHECK_OK {
            let kind = match pg_sys::get_func_prokind(function) as u8 {
                pg_sys::PROKIND_AGGREGATE => pg_sys::ObjectType::OBJECT_AGGREGATE,
                _ => pg_sys::ObjectType::OBJECT_FUNCTION,
            };
            pg_sys::aclcheck_error(verdict, kind, pg_sys::get_func_name(function));
        }
    }
}
