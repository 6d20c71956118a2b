//! What a step works on.

use batch::{Layout, PAGE_SIZE, Page, Rows, Selection, Vector};
use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, ScanState};

use crate::page_scan::description::Piece;
use crate::page_scan::run::pages::Visible;
use crate::page_scan::run::pieces::Pieces;
use crate::pg::{Argument, Context, Varlena};

pub struct Batch {
    pub rows: Rows<Context<'static>>,
    pub pieces: &'static mut Pieces,
    /// Lasts for the whole run.
    pub memory: Context<'static>,
    /// Lasts for the batch, and is current meanwhile.
    pub scratch: Context<'static>,
    /// For any step to use between the evaluations of its inputs.
    pub spare: Selection,
    pub table: pg_sys::Oid,
    pub page: Option<Page>,
    pub block: pg_sys::BlockNumber,
    /// Short texts that are made for this batch, and how much of the room they take.
    texts: &'static mut [u8],
    texts_len: usize,
}

impl Batch {
    /// # Safety
    ///
    /// `node` has its table open, with at least `column_count` columns, and `memory` outlasts the result.
    pub unsafe fn new(
        node: *mut ScanState,
        column_count: usize,
        pieces: &'static mut Pieces,
        memory: Context<'static>,
    ) -> Self {
        // SAFETY: the caller's promise. A missing value is copied because the descriptor may be rebuilt.
        unsafe {
            let table = &*(*node).ss_currentRelation;
            let attributes = PgTupleDesc::from_pg_unchecked(table.rd_att);
            let columns = attributes.iter().take(column_count).map(|attribute| {
                let (layout, mut is_null) =
                    (Layout::new(attribute.attlen, attribute.attbyval, attribute.attalign as u8), true);
                let missing = attribute
                    .atthasmissing
                    .then(|| pg_sys::getmissingattr(table.rd_att, attribute.attnum.into(), &mut is_null));
                let copy = |value: pg_sys::Datum| memory.copy_datum(value.value() as u64, layout);
                (layout, missing.filter(|_| !is_null).map(|value| layout.normalise(copy(value))))
            });
            Self {
                rows: Rows::new(columns, memory),
                pieces,
                memory,
                scratch: memory.child(c"HllPageScan batch", 1 << 20),
                spare: Selection::default(),
                table: table.rd_id,
                page: None,
                block: 0,
                texts: &mut [],
                texts_len: 0,
            }
        }
    }

    /// Moves on to some of the visible rows.
    #[inline]
    pub fn start(&mut self, visible: &Visible, starts: &[u16]) {
        self.clear_scratch();
        (self.page, self.block) = (visible.page, visible.block);
        self.rows.start(visible.page.expect("there is a page"), starts);
    }

    #[inline]
    pub fn clear_scratch(&mut self) {
        self.texts_len = 0;
        // SAFETY: the context is valid, and what it held was for the last batch or the last group emitted.
        unsafe {
            if !(*self.scratch.as_ptr()).isReset {
                self.scratch.reset();
            }
        }
    }

    /// The value of a piece that needs no row. It lasts for the whole run.
    pub fn constant(&mut self, piece: Piece) -> Option<u64> {
        self.pieces.evaluate_at(piece, None, self.memory)
    }

    /// Replaces those of some varlenas that are compressed or stored out of line.
    ///
    /// # Safety
    ///
    /// The values are varlenas.
    #[inline]
    pub unsafe fn detoast(&mut self, values: &mut Vector) {
        // SAFETY: the caller's promise. The copies are made in the scratch memory.
        values.map(&mut self.spare, |value| unsafe {
            if batch::plain(value).is_some() {
                return value;
            }
            pgrx::check_for_interrupts!();
            pg_sys::pg_detoast_datum_packed(value as *mut _) as u64
        });
    }

    /// A `text` that lasts for the batch.
    #[inline(always)]
    pub fn text(&mut self, contents: &[u8]) -> u64 {
        let size = contents.len() + 1;
        if size >= 128 || self.texts_len + size > self.texts.len() {
            return self.allocated_text(contents);
        }
        let text = &mut self.texts[self.texts_len..][..size];
        text[0] = (size as u8) << 1 | 1;
        batch::bytes::copy(contents, &mut text[1..]);
        self.texts_len += size;
        text.as_ptr() as u64
    }

    #[inline(never)]
    fn allocated_text(&mut self, contents: &[u8]) -> u64 {
        if self.texts.is_empty() {
            self.texts = self.memory.keep_all(std::iter::repeat_n(0, PAGE_SIZE));
        }
        // SAFETY: PostgreSQL copies that many bytes, and a varlena has fewer than 2^30.
        unsafe { pg_sys::cstring_to_text_with_len(contents.as_ptr().cast(), contents.len() as i32) as u64 }
    }
}

/// Calls `work` with the contents of a varlena. One that is toasted can take long, so it can be cancelled.
///
/// # Safety
///
/// `value` is a varlena.
#[inline(always)]
pub unsafe fn read<R>(value: u64, mut work: impl FnMut(&[u8]) -> R) -> R {
    #[cold]
    unsafe fn toasted<R>(value: u64, work: &mut dyn FnMut(&[u8]) -> R) -> R {
        pgrx::check_for_interrupts!();
        // SAFETY: the caller's promise.
        unsafe { Varlena::from_datum(value.into()) }.read(work)
    }
    // SAFETY: the caller's promise.
    unsafe {
        match batch::plain(value) {
            Some(contents) => work(contents),
            None => toasted(value, &mut work),
        }
    }
}
