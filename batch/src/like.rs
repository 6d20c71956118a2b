//! `LIKE` patterns whose only wildcard is `%`.
//!
//! Those can be matched byte by byte wherever no character's bytes occur inside another's: in UTF-8, and in
//! encodings of one byte.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::bytes::same;

/// The literal parts of a pattern.
pub struct Pattern<A: Allocator> {
    prefix: Vec<u8, A>,
    middle: Vec<Vec<u8, A>, A>,
    /// What follows the last `%`, if there is one.
    suffix: Option<Vec<u8, A>>,
}

impl<A: Allocator + Clone> Pattern<A> {
    /// `None` if the pattern has a `_`, or ends in the escape character.
    pub fn new(pattern: &[u8], allocator: A) -> Option<Self> {
        let mut parts = Vec::new_in(allocator.clone());
        let mut part = Vec::new_in(allocator.clone());
        let mut bytes = pattern.iter();
        while let Some(&byte) = bytes.next() {
            match byte {
                b'_' => return None,
                b'%' => parts.push(std::mem::replace(&mut part, Vec::new_in(allocator.clone()))),
                b'\\' => part.push(*bytes.next()?),
                _ => part.push(byte),
            }
        }
        let (prefix, suffix) = if parts.is_empty() { (part, None) } else { (parts.remove(0), Some(part)) };
        parts.retain(|part| !part.is_empty());
        Some(Self { prefix, middle: parts, suffix })
    }

    #[inline(always)]
    pub fn matches(&self, text: &[u8]) -> bool {
        let suffix = self.suffix.as_deref();
        let ends = self.prefix.len() + suffix.map_or(0, <[u8]>::len);
        if text.len() < ends {
            return false;
        }
        let (start, rest) = text.split_at(self.prefix.len());
        let (mut rest, end) = rest.split_at(text.len() - ends);
        let fits = same(start, &self.prefix) & suffix.map_or(rest.is_empty(), |suffix| same(end, suffix));
        if self.middle.is_empty() {
            return fits;
        }
        fits && self
            .middle
            .iter()
            .all(|part| find(rest, part).map(|at| rest = &rest[at + part.len()..]).is_some())
    }
}

/// In a short text, setting up a search for the whole part would take longer than the search.
#[inline]
fn find(text: &[u8], part: &[u8]) -> Option<usize> {
    if text.len() > 256 {
        return memchr::memmem::find(text, part);
    }
    let starts = text.len().checked_sub(part.len())? + 1;
    memchr::memchr_iter(part[0], &text[..starts]).find(|&at| same(&text[at..at + part.len()], part))
}
