//! A sketch that is taking values: exact while it is small, then dense.

use allocator_api2::alloc::{Allocator, Global};

use crate::exact::Exact;
use crate::{Buckets, Contents, Error, Histogram, Kernel, Keys, Params, Snapshot, Tally, index_extractor};

/// A growing sketch, with all its memory in `A`.
#[derive(Clone, Debug)]
pub struct Sketch<A: Allocator = Global> {
    params: Params,
    state: State<A>,
}

#[derive(Clone, Debug)]
enum State<A: Allocator> {
    Exact(Exact<A>),
    Dense(Buckets<A>),
    Undefined,
}

impl Sketch {
    /// An empty sketch on the heap.
    pub fn new(params: Params) -> Self {
        Self::new_in(params, Global)
    }
}

impl<A: Allocator + Clone> Sketch<A> {
    /// An empty sketch. It allocates nothing until it has a value.
    pub fn new_in(params: Params, allocator: A) -> Self {
        Self { params, state: State::Exact(Exact::new_in(allocator)) }
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    /// Whether it has seen nothing.
    pub fn is_empty(&self) -> bool {
        matches!(&self.state, State::Exact(exact) if exact.len() == 0)
    }

    /// Whether it has passed the explicit threshold and holds registers.
    pub fn is_dense(&self) -> bool {
        matches!(self.state, State::Dense(_))
    }

    /// The hashes in no order, while the sketch is exact.
    pub fn hashes(&self) -> Option<impl Iterator<Item = u64>> {
        match &self.state {
            State::Exact(exact) => Some(exact.iter()),
            _ => None,
        }
    }

    /// The registers, once the sketch is dense.
    pub fn registers(&self) -> Option<&[u8]> {
        match &self.state {
            State::Dense(buckets) => Some(buckets.registers()),
            _ => None,
        }
    }

    /// Adds one hash.
    #[inline]
    pub fn insert(&mut self, hash: u64) {
        match &mut self.state {
            State::Dense(buckets) => buckets.insert(hash),
            _ => self.insert_hashes(&[hash]),
        }
    }

    /// Hashes and adds a batch, with the fastest kernel.
    pub fn insert_keys(&mut self, mut keys: Keys<'_>) {
        if let Keys::Hashed(hashes) = keys {
            return self.insert_hashes(hashes);
        }
        let kernel = Kernel::best();
        while !keys.is_empty() {
            if let State::Dense(buckets) = &mut self.state {
                return buckets.insert_keys(kernel, keys);
            }
            let block;
            (block, keys) = keys.split_at(crate::kernel::BLOCK);
            kernel.hash(block, |hashes| self.insert_hashes(hashes));
        }
    }

    /// Adds everything that `other` has seen. An empty sketch goes with any parameters; otherwise they
    /// must be the same, and an error leaves this sketch as it was.
    pub fn merge(&mut self, other: &Snapshot) -> Result<(), Error> {
        self.params = other.params_with(self.params, self.is_empty())?;
        match other.contents() {
            Contents::Exact(hashes) => self.insert_hashes(hashes),
            Contents::Dense(registers) => self.merge_registers(registers),
            Contents::Undefined => self.state = State::Undefined,
        }
        Ok(())
    }

    /// Merges registers of this or a higher precision, such as a device's, and so makes the sketch dense.
    ///
    /// # Panics
    ///
    /// If their number is not a power of two, or is below this sketch's.
    pub fn merge_registers(&mut self, registers: &[u8]) {
        if let Some(buckets) = self.densify() {
            buckets.merge(registers);
        }
    }

    /// What the estimators need. For an exact sketch this is cheaper than a snapshot, which sorts.
    pub fn tally(&self) -> Tally {
        match &self.state {
            State::Exact(exact) => Tally::Exact(exact.len()),
            State::Dense(buckets) => Tally::Dense(self.params, Histogram::of(buckets.registers()).into()),
            State::Undefined => Tally::Undefined,
        }
    }

    /// Adds a few keys and keeps `histogram`, that of this dense sketch's registers, up to date. That is
    /// far cheaper than counting the registers again for each row of a running estimate.
    pub fn insert_tracked(&mut self, keys: Keys<'_>, histogram: &mut Histogram) {
        let log2m = self.params.log2m();
        let Some(buckets) = self.densify() else { return };
        Kernel::best().hash(keys, |hashes| {
            for &hash in hashes {
                let (index, _) = index_extractor::split(hash, log2m);
                let old = buckets.registers()[index];
                buckets.insert(hash);
                histogram.replace(old, buckets.registers()[index]);
            }
        });
    }

    /// The value so far.
    pub fn snapshot(&self) -> Snapshot {
        match &self.state {
            State::Exact(exact) => Snapshot::of_hashes(self.params, exact.iter().collect()),
            State::Dense(buckets) => {
                Snapshot::trusted(self.params, Contents::Dense(buckets.registers().to_vec()))
            }
            State::Undefined => Snapshot::trusted(self.params, Contents::Undefined),
        }
    }

    fn insert_hashes(&mut self, mut hashes: &[u64]) {
        if let State::Exact(exact) = &mut self.state {
            let limit = self.params.exact_limit();
            // Each register in use proves one distinct hash, which is cheaper than collecting them.
            if exact.len() == 0 && hashes.len().min(self.params.register_count()) > limit {
                let mut buckets = Buckets::new_in(self.params, exact.allocator().clone());
                buckets.insert_keys(Kernel::best(), Keys::Hashed(hashes));
                if crate::histogram::occurrences(buckets.registers(), 0)
                    < self.params.register_count() - limit
                {
                    self.state = State::Dense(buckets);
                    return;
                }
            }
            hashes = exact.extend(hashes, limit);
        }
        if !hashes.is_empty()
            && let Some(buckets) = self.densify()
        {
            buckets.insert_keys(Kernel::best(), Keys::Hashed(hashes));
        }
    }

    /// The registers, made from the hashes if need be. An undefined sketch has none.
    fn densify(&mut self) -> Option<&mut Buckets<A>> {
        if let State::Exact(exact) = &self.state {
            let mut buckets = Buckets::new_in(self.params, exact.allocator().clone());
            exact.iter().for_each(|hash| buckets.insert(hash));
            self.state = State::Dense(buckets);
        }
        match &mut self.state {
            State::Dense(buckets) => Some(buckets),
            _ => None,
        }
    }
}
