//! Brings the next page into the cache while this one is worked on.
//!
//! A processor can wait for only a few cache lines at once, and asking for more stalls it. So the requests are
//! spread over the steps of the work, of which there are usually as many on one page as on the last.

use crate::{PAGE_SIZE, Page, prefetch_once};

const LINE: usize = 64;
const _: () = assert!(PAGE_SIZE / LINE == u128::BITS as usize);

#[derive(Default)]
pub struct Ahead {
    page: usize,
    /// A bit for each cache line that has yet to be asked for.
    wanted: u128,
    per_step: u32,
    steps: u32,
}

impl Ahead {
    /// Plans to fetch the first `reach` bytes of each row of `page`. What it reads of the page is only a hint.
    #[inline]
    pub fn plan(&mut self, page: Option<Page>, reach: u16) {
        self.fetch(u32::MAX);
        let steps = std::mem::take(&mut self.steps).max(1);
        let Some(page) = page else { return };
        let first = usize::from(page.rows_start());
        let reach = usize::from(reach);
        self.wanted = if usize::from(page.line_count()) * (reach + 2 * LINE) >= PAGE_SIZE - first {
            u128::MAX << (first / LINE)
        } else {
            page.lines().fold(0, |wanted, line| {
                let start = usize::from(line.offset()) % PAGE_SIZE;
                let end = (start + reach).min(PAGE_SIZE - 1);
                wanted | (u128::MAX << (start / LINE) & u128::MAX >> (127 - end / LINE))
            })
        };
        self.page = page.address(0).addr();
        self.per_step = self.wanted.count_ones().div_ceil(steps);
    }

    /// To be called between steps of the work.
    #[inline]
    pub fn step(&mut self) {
        self.steps += 1;
        self.fetch(self.per_step);
    }

    #[inline]
    fn fetch(&mut self, mut count: u32) {
        let mut halves = [self.wanted as u64, (self.wanted >> 64) as u64];
        for (half, start) in halves.iter_mut().zip([self.page, self.page + PAGE_SIZE / 2]) {
            while *half != 0 && count > 0 {
                prefetch_once((start + LINE * half.trailing_zeros() as usize) as *const u8);
                *half &= *half - 1;
                count -= 1;
            }
        }
        self.wanted = u128::from(halves[0]) | u128::from(halves[1]) << 64;
    }
}
