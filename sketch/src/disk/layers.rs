//! A prefix code for registers, laid out so that vector instructions can decode it.
//!
//! The first layer has a code for every register: it names one of the most common values, or escapes.
//! The next layer does the same for the registers that escaped, and so on. At about 2.9 bits a register
//! this is nearly as short as Huffman's code, and no code's position depends on the length of another.

use std::cmp::Reverse;

use super::expand::{self, ESCAPE, Planes};
use crate::error::require;
use crate::{Error, Histogram};

/// The layers for one histogram. They follow from it, so they are not stored.
pub(super) struct Layers {
    layers: Vec<Layer>,
    /// The value of the registers that escape every layer, and how many do.
    last: (u8, usize),
}

struct Layer {
    /// The number of codes.
    len: usize,
    /// Two bits a code for three values, or one bit for one value.
    is_wide: bool,
    /// The values of the codes below [`ESCAPE`].
    values: [u8; 3],
}

impl Layers {
    /// Chooses the widths that give the fewest bits. The histogram counts at least one register.
    pub fn plan(histogram: &Histogram) -> Self {
        let mut values: Vec<u8> = histogram.values().collect();
        values.sort_by_key(|&value| Reverse(histogram.count(value)));
        let last = values.len() - 1;

        // Working up from the rarest value: how many registers a layer starting here would code, and the
        // bits that it and all later layers need at best. A last value standing alone needs no layer.
        let mut remaining = vec![0; values.len() + 3];
        let mut bits = vec![0; values.len() + 3];
        for at in (0..values.len()).rev() {
            remaining[at] = remaining[at + 1] + histogram.count(values[at]) as usize;
            if at < last {
                bits[at] = (remaining[at] + bits[at + 1]).min(2 * remaining[at] + bits[at + 3]);
            }
        }

        let mut layers = Vec::new();
        let mut at = 0;
        while at < last {
            let is_wide = bits[at] == 2 * remaining[at] + bits[at + 3];
            let named = if is_wide { 3 } else { 1 };
            let values = std::array::from_fn(|code| values[(at + code % named).min(last)]);
            layers.push(Layer { len: remaining[at], is_wide, values });
            at += named;
        }
        Self { layers, last: (values[last], remaining[at]) }
    }

    /// The length of the encoded registers.
    pub fn byte_len(&self) -> usize {
        self.layers.iter().map(Layer::byte_len).sum()
    }

    /// Appends `registers`, which have the planned histogram.
    pub fn encode(&self, registers: &[u8], out: &mut Vec<u8>) {
        out.reserve(self.byte_len());
        let mut rest = registers.to_vec();
        for layer in &self.layers {
            layer.encode(&mut rest, out);
        }
    }

    /// Decodes [`Self::byte_len`] bytes, from the last layer to the first.
    pub fn decode(&self, mut bytes: &[u8]) -> Result<Vec<u8>, Error> {
        let mut values = vec![self.last.0; self.last.1];
        for layer in self.layers.iter().rev() {
            let own;
            (bytes, own) = bytes.split_at(bytes.len() - layer.byte_len());
            // A one-bit layer reads as two equal planes, which makes its codes 0 and `ESCAPE`.
            let planes =
                Planes { low: &own[..layer.plane_len()], high: &own[own.len() - layer.plane_len()..] };
            let expected = values.len();
            let escapes;
            (values, escapes) = expand::expand(planes, layer.len, layer.values, values);
            require!(
                escapes == expected,
                "a layer has {escapes} escapes where the histogram calls for {expected}"
            );
        }
        Ok(values)
    }
}

impl Layer {
    fn plane_len(&self) -> usize {
        self.len.div_ceil(8)
    }

    fn byte_len(&self) -> usize {
        self.plane_len() << usize::from(self.is_wide)
    }

    /// Appends the planes for `rest`, and leaves in it the registers that escape.
    fn encode(&self, rest: &mut Vec<u8>, out: &mut Vec<u8>) {
        let mut codes = [ESCAPE; 256];
        for (code, &value) in self.values.iter().enumerate().rev() {
            codes[usize::from(value)] = code as u8;
        }
        let mut coded = vec![0; self.plane_len() * 8];
        let mut escapes = 0;
        for (at, code) in coded[..self.len].iter_mut().enumerate() {
            let value = rest[at];
            *code = codes[usize::from(value)];
            rest[escapes] = value;
            escapes += usize::from(*code == ESCAPE);
        }
        rest.truncate(escapes);

        for plane in 0..=u32::from(self.is_wide) {
            let eights = coded.as_chunks().0.iter();
            out.extend(eights.map(|&eight| gather_low_bits(u64::from_le_bytes(eight) >> plane)));
        }
    }
}

/// Bit `i` of the result is the low bit of byte `i`. The product's terms never overlap, so nothing carries.
fn gather_low_bits(bytes: u64) -> u8 {
    ((bytes & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}
