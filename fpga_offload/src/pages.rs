//! A byte buffer that a DMA engine can use.

/// The smallest page of any supported system. Larger pages only make for fewer descriptors.
const PAGE_LEN: usize = 4096;

/// Writable heap memory that starts on a page boundary and never moves.
///
/// The XDMA driver cuts a buffer into descriptors at page boundaries, and the engine packs no bytes
/// across two. From an unaligned buffer the card would get a partial beat in mid-message.
pub(crate) struct Pages {
    memory: Vec<u8>,
    start: usize,
    capacity: usize,
}

impl Pages {
    /// An empty buffer, or `None` if the memory is not to be had. No page is touched until filled.
    pub(crate) fn with_capacity(capacity: usize) -> Option<Self> {
        let mut memory = Vec::new();
        memory.try_reserve_exact(capacity.checked_add(PAGE_LEN)?).ok()?;
        let address = memory.as_ptr() as usize;
        let start = address.next_multiple_of(PAGE_LEN) - address;
        memory.resize(start, 0);
        Some(Self { memory, start, capacity })
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.memory[self.start..]
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.start..]
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    /// Cuts the contents to `len` bytes, or pads them with zeros.
    pub(crate) fn resize(&mut self, len: usize) {
        assert!(len <= self.capacity, "growing would move the buffer");
        self.memory.resize(self.start + len, 0);
    }

    pub(crate) fn extend(&mut self, bytes: &[u8]) {
        let len = self.bytes().len() + bytes.len();
        assert!(len <= self.capacity, "growing would move the buffer");
        self.memory.extend_from_slice(bytes);
    }
}
