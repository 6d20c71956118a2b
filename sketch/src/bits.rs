//! Fields of up to 32 bits, packed from the top of each byte as the storage specification has them.

/// Appends `fields` of `width` bits each to `out`, and pads the last byte with zeros.
pub(crate) fn pack(fields: impl Iterator<Item = u32>, width: u32, out: &mut Vec<u8>) {
    let mut buffer = 0u64;
    let mut held = 0;
    for field in fields {
        buffer = buffer << width | u64::from(field);
        held += width;
        if held >= 32 {
            held -= 32;
            out.extend_from_slice(&((buffer >> held) as u32).to_be_bytes());
        }
    }
    let last = (buffer << (32 - held)) as u32;
    out.extend_from_slice(&last.to_be_bytes()[..held.div_ceil(8) as usize]);
}

/// Every whole field of `width` bits in `bytes`.
pub(crate) fn unpack(bytes: &[u8], width: u32) -> impl Iterator<Item = u32> {
    let width = width as usize;
    (0..bytes.len() * 8 / width).map(move |index| {
        let rest = &bytes[index * width / 8..];
        let skip = index * width % 8;
        let window = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u64::from_be_bytes(window) << skip >> (64 - width)) as u32
    })
}
