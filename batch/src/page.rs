//! A heap page.

use std::marker::PhantomData;

/// `BLCKSZ`.
pub const PAGE_SIZE: usize = 8192;
const HEADER_SIZE: u16 = 24;
const PD_FLAGS: u16 = 10;
const PD_LOWER: u16 = 12;
const PD_UPPER: u16 = 14;
const PD_ALL_VISIBLE: u16 = 4;

/// A page in a buffer. Every read wraps around within it, so no offset can lead outside. That lets a loop
/// read first and ask afterwards whether the value was null.
#[derive(Clone, Copy)]
pub struct Page<'a>(*const u8, PhantomData<&'a u8>);

/// A line pointer.
#[derive(Clone, Copy)]
pub struct Line(u32);

impl Line {
    /// Where its row starts, or for a redirect the number of another line.
    #[inline(always)]
    pub fn offset(self) -> u16 {
        self.0 as u16 & 0x7fff
    }

    #[inline(always)]
    pub fn is_row(self) -> bool {
        self.0 >> 15 & 3 == 1
    }

    #[inline(always)]
    pub fn is_redirect(self) -> bool {
        self.0 >> 15 & 3 == 2
    }

    /// The length of its row.
    #[inline(always)]
    pub fn row_len(self) -> u32 {
        self.0 >> 17
    }
}

impl Page<'_> {
    /// # Safety
    ///
    /// [`PAGE_SIZE`] bytes at `start`, aligned to 8, stay readable for the lifetime. Others may set
    /// hint bits and add rows meanwhile, but what is done with the values read must not depend on those.
    #[inline(always)]
    pub unsafe fn new(start: *const u8) -> Self {
        Self(start, PhantomData)
    }

    #[inline(always)]
    pub fn address(self, offset: u16) -> *const u8 {
        self.0.wrapping_add(offset.into())
    }

    /// The integer at `offset`, rounded down to its alignment.
    #[inline(always)]
    pub(crate) fn read<T: Integer>(self, offset: u16) -> T {
        // SAFETY: the mask keeps the read aligned and within the page, and any bits are a valid integer.
        unsafe { self.0.add(usize::from(offset) & (PAGE_SIZE - size_of::<T>())).cast::<T>().read() }
    }

    #[inline]
    pub fn is_all_visible(self) -> bool {
        self.read::<u16>(PD_FLAGS) & PD_ALL_VISIBLE != 0
    }

    #[inline]
    pub fn line_count(self) -> u16 {
        self.read::<u16>(PD_LOWER).min(PAGE_SIZE as u16).saturating_sub(HEADER_SIZE) / 4
    }

    /// Where the lowest row begins.
    #[inline]
    pub fn rows_start(self) -> u16 {
        self.read::<u16>(PD_UPPER).min(PAGE_SIZE as u16 - 1)
    }

    /// Lines are numbered from 1.
    #[inline(always)]
    pub fn line(self, number: u16) -> Line {
        Line(self.read(number.wrapping_mul(4).wrapping_add(HEADER_SIZE - 4)))
    }

    #[inline(always)]
    pub fn lines(self) -> impl ExactSizeIterator<Item = Line> {
        let first = self.address(HEADER_SIZE).cast::<u32>();
        // SAFETY: `line_count` ends within the page.
        (0..usize::from(self.line_count())).map(move |at| Line(unsafe { first.add(at).read() }))
    }
}

/// A type of which any bits are a value.
pub(crate) trait Integer: Copy {}
impl Integer for u8 {}
impl Integer for i8 {}
impl Integer for u16 {}
impl Integer for i16 {}
impl Integer for u32 {}
impl Integer for i32 {}
impl Integer for u64 {}
