//! Rows whose groups found no room in a closed table. Each waits with its keys, which are not evaluated again.

use std::rc::Rc;

use batch::{ABSENT, Layout, MAX_ROWS, Selection, Vector, hash_keys};

use super::classes::Classes;
use crate::page_scan::description::{Description, Grouping};
use crate::page_scan::run::batch::Batch;
use crate::page_scan::run::budget::Budget;
use crate::page_scan::run::frame::vectors;
use crate::page_scan::run::spool::{Share, Spool, share_of};
use crate::page_scan::run::totals::Total;

pub struct Waiting<'q> {
    described: &'q Grouping,
    /// The spilled columns, and then the keys.
    layouts: Rc<[Layout]>,
    /// Those of the keys, with a word for the hash of one that goes by its class.
    hashed_layouts: Vec<Layout>,
    spool: Option<Spool>,
    /// The share that is being read, and those that are left, each with how many times it has been shared out.
    current: Option<(u32, Share)>,
    shares: Vec<(u32, Share)>,
    columns: Vec<Vector>,
    hashes: [u64; MAX_ROWS],
}

impl<'q> Waiting<'q> {
    pub fn new(description: &Description, described: &'q Grouping) -> Self {
        let spilled = described.spilled.iter().map(|&column| description.layout(column));
        Self {
            described,
            layouts: spilled.chain(described.keys.iter().map(|key| key.layout)).collect(),
            hashed_layouts: described
                .keys
                .iter()
                .map(|key| key.equality.map_or(key.layout, |_| Layout::WORD))
                .collect(),
            spool: None,
            current: None,
            shares: Vec::new(),
            columns: Vec::new(),
            hashes: [0; MAX_ROWS],
        }
    }

    pub fn open(&mut self, budget: &Budget) {
        self.spool = Some(Spool::new(Rc::clone(&self.layouts), budget));
        if self.columns.is_empty() {
            self.columns = vectors(self.layouts.len());
        }
    }

    #[inline]
    pub fn takes_rows(&self) -> bool {
        self.spool.is_some()
    }

    /// Adds those of `rows` whose number is [`ABSENT`].
    ///
    /// # Safety
    ///
    /// `keys` has the keys of `rows`, not toasted, or their classes where `classes` has just worked those out.
    pub unsafe fn add(
        &mut self,
        batch: &mut Batch<'q>,
        rows: &[u16],
        numbers: &[u32],
        keys: &mut [Vector],
        classes: &[(usize, Classes<'q>)],
    ) {
        let spilled = &self.described.spilled;
        let all = Selection::all(rows.len());
        batch.frame.read_all(spilled, rows, &mut self.columns);
        let own_keys = &mut self.columns[spilled.len()..];
        own_keys.iter_mut().zip(&*keys).for_each(|(own, key)| own.gather(key, all));
        for (key, classes) in classes {
            own_keys[*key].gather(classes.values(), all);
            keys[*key].gather(classes.hashes(), all);
        }
        // SAFETY: the keys have those layouts, now that hashes stand for the classes.
        unsafe { hash_keys(&self.hashed_layouts, keys, self.depth(), &mut self.hashes) };
        let spool = self.spool.as_mut().expect("it is open");
        let absent = batch.spare.fill((0..).zip(numbers.iter().map(|&number| number == ABSENT)));
        for at in absent.iter().map(|&at| usize::from(at)) {
            // SAFETY: the layouts are those of these columns.
            unsafe { spool.add(share_of(self.hashes[at]), &self.columns, at) };
        }
        batch.totals.add(Total::Spilled, absent.len() as u64);
    }

    /// False if there is none.
    pub fn take_next_share(&mut self) -> bool {
        let depth = self.depth() + 1;
        self.current.take().into_iter().for_each(|(_, share)| share.close());
        for share in self.spool.take().into_iter().flat_map(Spool::into_shares) {
            if share.is_empty() { share.close() } else { self.shares.push((depth, share)) }
        }
        self.current = self.shares.pop();
        self.current.is_some()
    }

    /// Moves the frame to the next rows of that share. False at its end.
    pub fn next_rows(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> bool {
        let (_, share) = self.current.as_mut().expect("a share has been taken");
        batch.next_round();
        live.copy_from(Selection::all(share.next(batch.most_rows)));
        batch.frame.flatten(usize::MAX, &self.described.spilled, &share.columns, live);
        !live.is_empty()
    }

    /// The keys of those rows, while a share is being read.
    #[inline]
    pub fn keys(&self) -> Option<&[Vector]> {
        self.current.as_ref().map(|(_, share)| &share.columns[self.described.spilled.len()..])
    }

    /// Removes its files.
    pub fn close(&mut self) {
        self.spool.take().into_iter().for_each(Spool::close);
        self.current.take().into_iter().chain(self.shares.drain(..)).for_each(|(_, share)| share.close());
    }

    fn depth(&self) -> u32 {
        self.current.as_ref().map_or(0, |&(depth, _)| depth)
    }
}
