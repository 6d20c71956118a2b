//! Damaged bytes from disk are refused, or decode to a valid sketch.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use sketch::{disk, wire};

fuzz_target!(|stored: &[u8]| -> Corpus {
    let prefix = &stored[..stored.len().min(disk::PREFIX_LEN)];
    let header = disk::header(prefix);
    let tally = disk::tally(prefix, stored.len());
    if let Ok(Some(tally)) = &tally {
        assert!(tally.cardinality().is_none_or(|count| count >= 0.0));
    }
    let Ok(snapshot) = disk::decode(stored) else {
        assert!(disk::to_wire(stored).is_err());
        return Corpus::Keep;
    };
    if sketch_fuzz::is_large(&snapshot) {
        return Corpus::Reject;
    }
    assert!(tally.is_ok());
    assert_eq!(header.unwrap().params, snapshot.params());
    assert_eq!(wire::decode(&disk::to_wire(stored).unwrap()).unwrap(), snapshot);
    sketch_fuzz::exercise(&snapshot);
    Corpus::Keep
});
