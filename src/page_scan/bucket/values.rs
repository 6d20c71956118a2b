//! Reads the values of a bucket's operands.

use batch::bucket::{DAY, LIMIT};
use batch::decimal::Decimal;

use super::Operand;
use super::epoch::{Number, NumberType};
use super::floor::{Slot, Zone};
use crate::pg::zone::{Offset, Rules};

/// Gives the value of each operand. Its methods give `None` for one that is null.
pub struct Values<'a>(pub &'a mut dyn FnMut(Slot) -> Option<Operand>);

impl Values<'_> {
    pub fn zone(&mut self, zone: Zone) -> Option<Offset> {
        match zone {
            Zone::Session => Rules::of_session().map(Offset::Varies),
            Zone::Named(name) => Offset::named(&self.bytes(name)?),
        }
    }

    pub fn interval(&mut self, slot: Slot) -> Option<Interval> {
        let bytes = self.bytes(slot)?;
        let (microseconds, rest) = bytes.split_first_chunk()?;
        let (days, months) = rest.split_first_chunk()?;
        Some(Interval {
            microseconds: i64::from_ne_bytes(*microseconds),
            days: i32::from_ne_bytes(*days).into(),
            months: i32::from_ne_bytes(months.try_into().ok()?).into(),
        })
    }

    /// A thousand times a number, if that is whole. A float may be the nearest one to such a number.
    pub fn thousandths(&mut self, number: Number) -> Option<i64> {
        match number.of_type {
            NumberType::Int4 => Some(i64::from(self.word(number.slot)? as i32) * 1000),
            NumberType::Int8 => self.word(number.slot)?.checked_mul(1000),
            NumberType::Numeric => Decimal::new(&self.bytes(number.slot)?).thousandths(),
            NumberType::Float8 => {
                let value = f64::from_bits(self.word(number.slot)? as u64);
                let thousandths = (value * 1000.0).round();
                (value.abs() < 1e12 && thousandths / 1000.0 == value).then_some(thousandths as i64)
            }
        }
    }

    pub fn word(&mut self, slot: Slot) -> Option<i64> {
        match self.0(slot)? {
            Operand::Word(word) => Some(word as i64),
            Operand::Bytes(_) => None,
        }
    }

    pub fn bytes(&mut self, slot: Slot) -> Option<Vec<u8>> {
        match self.0(slot)? {
            Operand::Bytes(bytes) => Some(bytes),
            Operand::Word(_) => None,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Interval {
    pub microseconds: i64,
    pub days: i64,
    pub months: i64,
}

impl Interval {
    /// Whether each part is under 70 years, so that a sum of several is small too.
    pub fn is_small(self) -> bool {
        const MOST: u64 = LIMIT.unsigned_abs() / 64;
        const MOST_DAYS: u64 = MOST / DAY.unsigned_abs();
        self.microseconds.unsigned_abs() < MOST
            && self.days.unsigned_abs() < MOST_DAYS
            && self.months.unsigned_abs() < MOST_DAYS / 31
    }

    /// In microseconds, if it is small and has no months.
    pub fn length(self) -> Option<i64> {
        (self.months == 0 && self.is_small()).then(|| self.days * DAY + self.microseconds)
    }
}
