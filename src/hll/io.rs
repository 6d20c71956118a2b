//! Text and binary I/O and the `bytea` casts, all in the wire format.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};

use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::{self, Datum};
use sketch::{Snapshot, disk};

use super::{Stored, store, typmod};
use crate::error::{OrRaise, Report};
use crate::pg::{Argument, Call, Varlena, sql_function};

sql_function! {
    /// `hll_in` takes what `bytea` takes, and spaces around hex.
    fn input(call: Call, text: &CStr, _type: Datum, typmod: i32) -> Option<Vec<u8>> {
        let mut text = text.to_bytes().to_vec();
        if let [b'\\', b'x' | b'X', digits @ ..] = text.trim_ascii() {
            text = [b"\\x", digits].concat();
        }
        let bytes = parse_bytea(call, CString::new(text).expect("part of a C string"))?;
        let stored = bytes.read(|bytes| accept(bytes, typmod, ERRCODE_INVALID_TEXT_REPRESENTATION));
        // SAFETY: an input function's context is null or a node.
        stored.map_err(|report| unsafe { report.save(call.node()) }).ok()
    }

    /// `hll_out` always gives hex, whatever `bytea_output` says.
    fn output(sketch: Stored) -> CString {
        let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
        let mut text = b"\\x".to_vec();
        text.extend(sketch.to_wire().iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 0xf)]));
        CString::new(text).expect("hex has no NUL")
    }

    /// `hll_recv`
    fn receive(message: Datum, _type: Datum, typmod: i32) -> Vec<u8> {
        let message = message.cast_mut_ptr::<pg_sys::StringInfoData>();
        // SAFETY: a receive function gets a `StringInfo` whose remaining bytes are the value.
        let bytes = unsafe {
            let len = (*message).len - (*message).cursor;
            std::slice::from_raw_parts(pg_sys::pq_getmsgbytes(message, len).cast(), len as usize)
        };
        accept(bytes, typmod, ERRCODE_INVALID_BINARY_REPRESENTATION).or_raise()
    }

    /// `hll_send`, and the cast to `bytea`.
    fn send(sketch: Stored) -> Vec<u8> {
        sketch.to_wire()
    }

    /// The cast from `bytea`.
    fn from_bytea(bytes: Varlena) -> Vec<u8> {
        bytes.read(|bytes| accept(bytes, -1, ERRCODE_INVALID_BINARY_REPRESENTATION)).or_raise()
    }
}

/// `None` if the text is malformed and the caller has asked for the error to be saved.
#[cfg(not(feature = "pg15"))]
fn parse_bytea(call: Call, text: CString) -> Option<Varlena> {
    unsafe extern "C-unwind" {
        // pgrx's binding is a Rust function that wraps this one.
        fn byteain(call: pg_sys::FunctionCallInfo) -> Datum;
        fn DirectInputFunctionCallSafe(
            function: crate::pg::Entry,
            text: *const std::ffi::c_char,
            type_oid: pg_sys::Oid,
            typmod: i32,
            context: *mut pg_sys::Node,
            result: *mut Datum,
        ) -> bool;
    }
    let text = text.as_ptr();
    let mut bytes = Datum::null();
    // SAFETY: `byteain` takes a C string, and gives a `bytea` unless it fails. The closure owns nothing.
    unsafe {
        let parse =
            || DirectInputFunctionCallSafe(byteain, text, pg_sys::BYTEAOID, -1, call.node(), &mut bytes);
        pg_sys::ffi::pg_guard_ffi_boundary(parse).then(|| Varlena::from_datum(bytes))
    }
}

#[cfg(feature = "pg15")]
fn parse_bytea(_: Call, text: CString) -> Option<Varlena> {
    // SAFETY: `byteain` takes a C string, and returns a `bytea` or raises an error.
    unsafe {
        let bytes = pgrx::direct_function_call_as_datum(pg_sys::byteain, &[Some(text.as_ptr().into())]);
        Some(Varlena::from_datum(bytes?))
    }
}

/// Checks bytes from outside, and gives the value to store under `typmod`.
fn accept(bytes: &[u8], typmod: i32, code: PgSqlErrorCode) -> Result<Vec<u8>, Report> {
    let stored = disk::from_wire(bytes).map_err(|cause| match is_hex_text(bytes) {
        true => Report::new(code, r"invalid hll sketch: hex digits need the prefix \x, with one backslash")
            .hint(r"Write '\x118b7f', or decode('118b7f', 'hex')::hll."),
        false => Report::new(code, format!("invalid hll sketch: {cause}")),
    })?;
    let decode = || disk::decode(&stored).or_raise();
    Ok(match typmod::adopt(typmod, disk::header(&stored)?.params, decode)? {
        Some(params) => store(&Snapshot::empty(params)),
        None => stored.into(),
    })
}

/// Whether the bytes are hex digits that were never decoded, because their prefix was missing or mangled.
fn is_hex_text(bytes: &[u8]) -> bool {
    let ([b'0' | b'\\', b'x' | b'X', digits @ ..] | [b'x' | b'X', digits @ ..] | digits) = bytes.trim_ascii();
    !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit)
}
