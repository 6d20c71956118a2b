//! The rows of one block, as every text format hands them on: a key, and perhaps a group's name.

use std::iter;

use sketch::Keys;

use crate::value::Type;

/// In a group's name each part follows its length. This length stands for NULL.
const NULL: u32 = u32::MAX;

pub struct Batch {
    value_type: Type,
    /// The keys of rows with no group.
    keys: Vec<u64>,
    /// The names of the other rows' groups, end to end.
    names: Vec<u8>,
    /// For each of those rows, where its name ends and its value's hash.
    grouped: Vec<(usize, Option<u64>)>,
}

impl Batch {
    pub fn new(value_type: Type) -> Self {
        Self { value_type, keys: Vec::new(), names: Vec::new(), grouped: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.names.clear();
        self.grouped.clear();
    }

    /// Adds one column to the name of the next row's group.
    #[inline]
    pub fn push_name(&mut self, part: Option<&[u8]>) {
        self.names.extend(part.map_or(NULL, |part| part.len() as u32).to_le_bytes());
        self.names.extend_from_slice(part.unwrap_or_default());
    }

    /// Ends a row. As in SQL, a NULL is no value, yet its group exists.
    #[inline]
    pub fn push_value(&mut self, value: Option<&[u8]>) -> Result<(), String> {
        let key = value.map_or(Ok(None), |text| self.value_type.key(text))?;
        if !self.names.is_empty() {
            self.grouped.push((self.names.len(), key.map(|key| self.value_type.hash(key))));
        } else if let Some(key) = key {
            self.keys.push(key);
        }
        Ok(())
    }

    pub fn keys(&self) -> Keys<'_> {
        self.value_type.keys(&self.keys)
    }

    pub fn grouped_len(&self) -> usize {
        self.grouped.len()
    }

    /// The name of a row's group, and the hash of its value.
    #[inline]
    pub fn grouped_row(&self, row: usize) -> (&[u8], Option<u64>) {
        let start = row.checked_sub(1).map_or(0, |previous| self.grouped[previous].0);
        let (end, hash) = self.grouped[row];
        (&self.names[start..end], hash)
    }
}

/// The columns of a group's name.
pub fn parts(mut name: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    iter::from_fn(move || {
        let len;
        (len, name) = name.split_first_chunk()?;
        Some(match u32::from_le_bytes(*len) {
            NULL => None,
            len => name.split_off(..len as usize),
        })
    })
}
