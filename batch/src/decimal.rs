//! Compares and adds `numeric` values in their stored form, which `pg_upgrade` keeps from changing.

use std::cmp::Ordering;

const BASE: i128 = 10_000;
/// A [`Sum`] has this many digits of base 10,000 after the point, and takes values with this many before it.
const FRACTION: i32 = 4;
const WHOLE: i32 = 4;

const POWERS: [i128; (FRACTION + WHOLE) as usize] = {
    let (mut powers, mut at) = ([1; (FRACTION + WHOLE) as usize], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * BASE;
        at += 1;
    }
    powers
};

/// A value, without its varlena header.
#[derive(Clone, Copy)]
pub struct Decimal<'a> {
    /// In the order of the values: -2 for minus infinity, -1, 0, 1, then 2 for infinity and 3 for NaN.
    class: i8,
    /// The first digit counts 10,000 to this power.
    weight: i16,
    /// How many decimal places it shows.
    scale: u16,
    /// With no zero at either end.
    digits: &'a [[u8; 2]],
}

impl<'a> Decimal<'a> {
    #[inline(always)]
    pub fn new(stored: &'a [u8]) -> Self {
        let words = stored.as_chunks::<2>().0;
        let header = u16::from_le_bytes(words[0]);
        let (is_negative, weight, scale, digits) = match header >> 14 {
            3 => {
                let class = [3, 2, 3, -2][usize::from(header >> 12 & 3)];
                return Self { class, weight: 0, scale: 0, digits: &[] };
            }
            2 => (header & 0x2000 != 0, (header << 9) as i16 >> 9, header >> 7 & 0x3f, &words[1..]),
            form => (form == 1, i16::from_le_bytes(words[1]), header & 0x3fff, &words[2..]),
        };
        let class = i8::from(!digits.is_empty()) * if is_negative { -1 } else { 1 };
        Self { class, weight, scale, digits }
    }

    fn digits(self) -> impl Iterator<Item = u16> {
        self.digits.iter().map(|&digit| u16::from_le_bytes(digit))
    }

    /// A thousand times the value, if that is a `bigint`.
    pub fn thousandths(self) -> Option<i64> {
        let mut sum = Sum::default();
        let thousandth = POWERS[FRACTION as usize] / 1000;
        if !sum.add(self) || sum.units % thousandth != 0 {
            return None;
        }
        (sum.units / thousandth).try_into().ok()
    }

    /// An integer that is in the same order, except that values which agree in their first digits can share one.
    #[inline]
    pub fn rough_order(self) -> i64 {
        if self.digits.is_empty() {
            return i64::from(self.class) << 60;
        }
        let digit =
            |place: usize| self.digits.get(place).map_or(0, |&digit| i64::from(u16::from_le_bytes(digit)));
        let magnitude =
            (i64::from(self.weight) + (1 << 15) + 1) << 42 | digit(0) << 28 | digit(1) << 14 | digit(2);
        i64::from(self.class) * magnitude
    }

    /// As SQL orders them.
    #[inline]
    pub fn compare(self, other: Self) -> Ordering {
        if self.class != other.class || self.digits.is_empty() {
            return self.class.cmp(&other.class);
        }
        let magnitude = self.weight.cmp(&other.weight).then_with(|| self.digits().cmp(other.digits()));
        if self.class < 0 { magnitude.reverse() } else { magnitude }
    }
}

/// An exact sum of values of ordinary size.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    units: i128,
    scale: u16,
}

impl Sum {
    /// False, with nothing added, for a value that is too long or not finite, or if the sum is full.
    #[inline(always)]
    pub fn add(&mut self, value: Decimal<'_>) -> bool {
        let last_place = i32::from(value.weight) + 1 - value.digits.len() as i32 + FRACTION;
        if value.class.abs() > 1
            || i32::from(value.weight) >= WHOLE
            || !(0..FRACTION + WHOLE).contains(&last_place)
        {
            return false;
        }
        let digits = value.digits().fold(0, |sum, digit| sum * BASE + i128::from(digit));
        let units = digits * POWERS[last_place as usize];
        let Some(sum) = self.units.checked_add(if value.class < 0 { -units } else { units }) else {
            return false;
        };
        *self = Self { units: sum, scale: self.scale.max(value.scale) };
        true
    }
}

impl Sum {
    /// Its stored form without a varlena header, with as many decimal places as the term that had most.
    pub fn stored(self) -> Vec<u8> {
        let mut digits = Vec::with_capacity(12);
        let mut rest = self.units.unsigned_abs();
        while rest > 0 {
            // Dividing 128 bits is slow, and most sums soon fit in 64.
            let narrow = u64::try_from(rest).map(|rest| u128::from(rest / BASE as u64));
            let above = narrow.unwrap_or_else(|_| rest / BASE as u128);
            digits.push((rest - above * BASE as u128) as u16);
            rest = above;
        }
        let weight = if digits.is_empty() { 0 } else { digits.len() as i32 - 1 - FRACTION };
        let is_negative = u16::from(self.units < 0);
        let header = match self.scale {
            ..64 => vec![0x8000 | is_negative << 13 | self.scale << 7 | weight as u16 & 0x7f],
            _ => vec![is_negative << 14 | self.scale, weight as u16],
        };
        let zeros = digits.iter().take_while(|&&digit| digit == 0).count();
        header.iter().chain(digits[zeros..].iter().rev()).flat_map(|word| word.to_le_bytes()).collect()
    }
}

impl From<i64> for Sum {
    fn from(whole: i64) -> Self {
        Self { units: i128::from(whole) * POWERS[FRACTION as usize], scale: 0 }
    }
}

/// With as many decimal places as the term that had most, as SQL's sum has.
impl std::fmt::Display for Sum {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let one = POWERS[FRACTION as usize] as u128;
        let places = 4 * FRACTION as usize;
        let magnitude = self.units.unsigned_abs();
        let sign = if self.units < 0 { "-" } else { "" };
        let fraction = format!("{:0places$}", magnitude % one);
        let scale = usize::from(self.scale);
        write!(out, "{sign}{}.{fraction:0<scale$.scale$}", magnitude / one)
    }
}
