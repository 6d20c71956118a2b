//! Finds a field in the stored form of `jsonb`, which `pg_upgrade` keeps from changing.
//!
//! A container is a header, an entry for each child, and the children's bytes. An object has its keys first,
//! sorted by length and then by bytes, and then their values.

use crate::bytes::same;

/// An object with no more keys than this is quicker to go through than to search.
const FEW: usize = 24;

const COUNT: u32 = 0x0fff_ffff;
const IS_OBJECT: u32 = 0x2000_0000;
/// An entry holds its child's length, or with this flag where the child ends.
const HAS_END: u32 = 0x8000_0000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field<'a> {
    /// There is no such field, or it is JSON's null.
    Null,
    Text(&'a [u8]),
    /// A number or a container, which only PostgreSQL can print.
    Other,
}

/// What `document -> path[0] … ->> path[n]` gives.
#[inline(always)]
pub fn field<'a>(mut container: &'a [u8], path: &[&[u8]]) -> Field<'a> {
    for (depth, key) in path.iter().enumerate() {
        let Some((entry, start, bytes)) = member(container, key) else { break };
        match (entry >> 28 & 7, depth + 1 == path.len()) {
            (0, true) => return Field::Text(bytes),
            (2, true) => return Field::Text(b"false"),
            (3, true) => return Field::Text(b"true"),
            (1 | 5, true) => return Field::Other,
            (5, false) => container = &bytes[start.wrapping_neg() % 4..],
            _ => break,
        }
    }
    Field::Null
}

/// The entry of a key's value, its offset and its bytes.
#[inline(always)]
fn member<'a>(container: &'a [u8], key: &[u8]) -> Option<(u32, usize, &'a [u8])> {
    let (&header, rest) = container.split_first_chunk()?;
    let header = Some(u32::from_le_bytes(header)).filter(|header| header & IS_OBJECT != 0)?;
    let count = (header & COUNT) as usize;
    let (entries, data) = rest.split_at(8 * count);
    let entries = entries.as_chunks::<4>().0;
    if count > FEW {
        return search(entries, data, key);
    }
    let mut end = 0;
    let mut wanted = usize::MAX;
    for (at, &entry) in entries.iter().enumerate() {
        let entry = u32::from_le_bytes(entry);
        let start = end;
        end = end_of(entry, start);
        if at == wanted {
            return Some((entry, start, &data[start..end]));
        }
        if end - start == key.len() && at < count && same(&data[start..end], key) {
            wanted = count + at;
        }
    }
    None
}

#[inline(always)]
fn end_of(entry: u32, start: usize) -> usize {
    (entry & COUNT) as usize + if entry & HAS_END == 0 { start } else { 0 }
}

#[inline(never)]
fn search<'a>(entries: &[[u8; 4]], data: &'a [u8], key: &[u8]) -> Option<(u32, usize, &'a [u8])> {
    let count = entries.len() / 2;
    let child = |at: usize| {
        let mut start = 0;
        for &entry in entries[..at].iter().rev() {
            let entry = u32::from_le_bytes(entry);
            start += (entry & COUNT) as usize;
            if entry & HAS_END != 0 {
                break;
            }
        }
        let entry = u32::from_le_bytes(entries[at]);
        (entry, start, &data[start..end_of(entry, start)])
    };

    let mut low = 0;
    let mut high = count;
    while low < high {
        let middle = low.midpoint(high);
        let (_, _, held) = child(middle);
        match held.len().cmp(&key.len()).then_with(|| held.cmp(key)) {
            std::cmp::Ordering::Less => low = middle + 1,
            std::cmp::Ordering::Equal => return Some(child(count + middle)),
            std::cmp::Ordering::Greater => high = middle,
        }
    }
    None
}
