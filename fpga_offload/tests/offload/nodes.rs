//! The `xdma:` transport's real system calls, on plain files that stand where the nodes would.

use std::fs::{self, File};

use fpga_offload::{Device, Error};
use sketch::Keys;
use tempfile::TempDir;

use crate::AMPLE;

/// Nodes whose user BAR holds `registers`.
fn card(registers: [u32; 9]) -> (TempDir, Device) {
    let directory = TempDir::new().unwrap();
    let prefix = directory.path().join("xdma0").display().to_string();
    fs::write(format!("{prefix}_h2c_0"), "").unwrap();
    fs::write(format!("{prefix}_c2h_0"), [0; 64]).unwrap();
    fs::write(format!("{prefix}_user"), registers.map(u32::to_le_bytes).concat()).unwrap();
    (directory, Device::new(format!("xdma:{prefix}").parse().unwrap(), AMPLE))
}

/// A card whose reply is ready.
const OURS: [u32; 9] = [u32::from_le_bytes(*b"HLLA"), 1, 16, 16, 0, 0, 1, 1, 0];

fn failure(device: &mut Device) -> String {
    device.run(Keys::U32(&[7])).unwrap_err().to_string()
}

#[test]
fn a_missing_node_is_named() {
    let (directory, mut device) = card(OURS);
    fs::remove_file(directory.path().join("xdma0_user")).unwrap();
    assert!(failure(&mut device).contains("xdma0_user: No such file"));
}

#[test]
fn a_request_is_written_whole_and_the_reply_node_is_not_truncated() {
    let (directory, mut device) = card(OURS);
    assert_eq!(failure(&mut device), "short read: 64 of 65664 bytes");
    let request = fs::read(directory.path().join("xdma0_h2c_0")).unwrap();
    assert_eq!((request.len(), &request[..4], request[64]), (128, &b"HLLJ"[..], 7));
}

#[test]
fn no_job_goes_to_a_card_with_another_design_or_none() {
    for (index, value, cause) in [
        (0, u32::MAX, "magic register reads 0xffffffff"),
        (1, 2, "version register reads 0x2 instead of 0x1"),
        (3, 14, "log2m register reads 0xe instead of 0x10"),
    ] {
        let mut registers = OURS;
        registers[index] = value;
        let (directory, mut device) = card(registers);
        assert!(failure(&mut device).contains(cause));
        assert_eq!(fs::read(directory.path().join("xdma0_h2c_0")).unwrap(), []);
    }
}

#[test]
fn a_card_that_shows_no_whole_reply_is_not_read() {
    for (faults, status, cause) in [
        (u32::MAX, u32::MAX, "the card has dropped off the bus"),
        (1, 0, "the card was sent a partial beat"),
        (2, 0, "the card refused the request's header"),
        (0, 2, "the card lost the start of its reply to an earlier read"),
    ] {
        let mut registers = OURS;
        (registers[5], registers[6]) = (faults, status);
        let (_directory, mut device) = card(registers);
        assert_eq!(failure(&mut device), cause);
    }
}

#[test]
fn a_locked_card_is_busy_and_a_failure_releases_the_lock() {
    let (directory, mut device) = card(OURS);
    let other = File::open(directory.path().join("xdma0_h2c_0")).unwrap();
    other.try_lock().unwrap();
    assert!(matches!(device.run(Keys::U32(&[7])), Err(Error::Busy)));

    other.unlock().unwrap();
    assert!(failure(&mut device).contains("short read"));
    other.try_lock().unwrap();
}
