//! The server's text inside Rust's strings.
//!
//! It is in the database's encoding, and converting it could fail or, under `SQL_ASCII`, mean nothing. So a
//! byte that is not UTF-8 travels as a private-use character, and [`encode`] gives the same bytes back.
//! Our own words are ASCII, which every encoding of a database shares.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};

/// This plus a byte of 0x80 or more stands for that byte.
const ESCAPE: u32 = 0x10_fe00;

fn escape(byte: u8) -> char {
    char::from_u32(ESCAPE + u32::from(byte)).expect("a private-use character")
}

fn unescape(character: char) -> Option<u8> {
    u8::try_from(u32::from(character).checked_sub(ESCAPE)?).ok().filter(|byte| !byte.is_ascii())
}

/// Text from the server, to be quoted in a message.
pub fn decode(text: &CStr) -> String {
    let mut decoded = String::new();
    for chunk in text.to_bytes().utf8_chunks() {
        for character in chunk.valid().chars() {
            if unescape(character).is_some() || character == char::REPLACEMENT_CHARACTER {
                decoded.extend(character.to_string().bytes().map(escape));
            } else {
                decoded.push(character);
            }
        }
        decoded.extend(chunk.invalid().iter().copied().map(escape));
    }
    decoded
}

/// Text for the server. What a lossy conversion elsewhere has lost becomes a question mark.
pub fn encode(text: &str) -> CString {
    let mut bytes = Vec::with_capacity(text.len() + 1);
    for character in text.chars() {
        match unescape(character) {
            Some(byte) => bytes.push(byte),
            None if matches!(character, '\0' | char::REPLACEMENT_CHARACTER) => bytes.push(b'?'),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    CString::new(bytes).expect("every NUL was replaced")
}
