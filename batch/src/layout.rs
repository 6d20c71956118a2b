//! How a type's values are stored.

/// A pointer to a value in the TOAST table, with its header.
pub(crate) const TOAST_POINTER_SIZE: u16 = 18;

/// The tag of such a pointer. Any other kind holds an address.
const ON_DISK: u8 = 18;

/// A type's `typlen`, `typbyval` and `typalign`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Layout {
    /// In bytes, or [`Self::VARLENA`] or [`Self::CSTRING`].
    pub len: i16,
    pub is_by_value: bool,
    /// In bytes.
    pub align: u16,
}

impl Layout {
    pub const VARLENA: i16 = -1;
    pub const CSTRING: i16 = -2;
    pub const WORD: Self = Self { len: 8, is_by_value: true, align: 8 };

    /// From the columns of `pg_type` or `pg_attribute`.
    pub fn new(len: i16, is_by_value: bool, align: u8) -> Self {
        let align = match align {
            b'c' => 1,
            b's' => 2,
            b'i' => 4,
            _ => 8,
        };
        Self { len, is_by_value, align }
    }

    /// A datum as a [`crate::Vector`] holds it. PostgreSQL leaves the unused bits of a narrow one open.
    #[inline(always)]
    pub fn normalise(self, datum: u64) -> u64 {
        let unused = if self.is_by_value { 64 - 8 * self.len as u32 } else { 0 };
        ((datum << unused) as i64 >> unused) as u64
    }

    /// All the bytes that `datum` points to, as they are stored.
    ///
    /// # Safety
    ///
    /// `datum` is a value with this layout that is passed by reference and not expanded, and outlives the result.
    #[inline(always)]
    pub unsafe fn stored<'a>(self, datum: u64) -> &'a [u8] {
        let start = datum as *const u8;
        // SAFETY: a varlena's first byte says which header it has, and the header how long it is.
        unsafe {
            let len = match self.len {
                Self::VARLENA if *start == 1 && *start.add(1) == ON_DISK => TOAST_POINTER_SIZE.into(),
                Self::VARLENA if *start == 1 => 2 + size_of::<usize>(),
                Self::VARLENA if *start & 1 == 1 => usize::from(*start >> 1),
                Self::VARLENA => start.cast::<u32>().read_unaligned() as usize >> 2,
                Self::CSTRING => std::ffi::CStr::from_ptr(start.cast()).count_bytes() + 1,
                len => len as usize,
            };
            std::slice::from_raw_parts(start, len)
        }
    }

    /// The bytes that `datum` points to, without a varlena's header or a C string's end.
    ///
    /// # Safety
    ///
    /// `datum` is a value with this layout that is passed by reference and not toasted, and outlives the result.
    #[inline(always)]
    pub unsafe fn contents<'a>(self, datum: u64) -> &'a [u8] {
        // SAFETY: the caller's promise.
        unsafe {
            match self.len {
                Self::VARLENA => plain(datum).expect("the value is detoasted"),
                Self::CSTRING => std::ffi::CStr::from_ptr(datum as *const _).to_bytes(),
                len => std::slice::from_raw_parts(datum as *const u8, len as usize),
            }
        }
    }
}

/// The contents of a varlena, unless it is compressed or stored out of line.
///
/// # Safety
///
/// `datum` points to a varlena that outlives the result.
#[inline(always)]
pub unsafe fn plain<'a>(datum: u64) -> Option<&'a [u8]> {
    let start = datum as *const u8;
    // SAFETY: the first byte says which header the varlena has, and the header how long it is.
    unsafe {
        let first = *start;
        if first & 1 == 1 {
            // The header of an out-of-line value reads as a length of 0.
            Some(std::slice::from_raw_parts(start.add(1), usize::from(first >> 1).checked_sub(1)?))
        } else if first & 2 == 0 {
            let len = start.cast::<u32>().read_unaligned() as usize >> 2;
            Some(std::slice::from_raw_parts(start.add(4), len - 4))
        } else {
            None
        }
    }
}

/// Tells whether many varlenas all have a header of one byte, at the cost of no branch for any.
#[derive(Default)]
pub(crate) struct Headers(u32);

impl Headers {
    /// Such a header is odd and is not 1. For any other, this sets the lowest bit or the highest.
    #[inline(always)]
    pub fn see(&mut self, first_byte: u32) {
        self.0 |= (first_byte ^ 1).wrapping_sub(2);
    }

    #[inline(always)]
    pub fn are_short(&self) -> bool {
        self.0 & (1 << 31 | 1) == 0
    }
}
