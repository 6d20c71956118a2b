//! Finds the floors in an expression.

use pgrx::pg_sys::{self, CoerceViaIO, Oid, RelabelType};

use super::floor::{Floor, Grain, Shift, Slot, Zone};
use super::{Bucket, Operand, spans};
use crate::pg::catalog;
use crate::pg::node::Expr;

/// With no more shifts than this, their sum cannot overflow.
const MAX_SHIFTS: usize = 8;

/// The bucket that `expr` is, if it reads its one column only through floors. It must be repeatable.
///
/// `piece` registers an operand that is the same for all rows, and is called only if there is a result. There is
/// none where the literal operands already show that no spans can be told.
pub fn recognize<'a>(expr: Expr<'a>, piece: &mut dyn FnMut(Expr<'a>) -> usize) -> Option<Bucket> {
    let mut reader = Reader { operands: Vec::new(), is_certain: true };
    let floors = reader.floors(expr).filter(|floors| !floors.is_empty())?;
    Some(Bucket { floors, pieces: reader.operands.into_iter().map(piece).collect() })
}

/// Reads the functions of time.
struct Reader<'a> {
    operands: Vec<Expr<'a>>,
    /// Whether the executor evaluates the part being read for every row for which it evaluates the whole.
    is_certain: bool,
}

impl<'a> Reader<'a> {
    /// Fails if `whole` reads its column other than through a floor.
    fn floors(&mut self, whole: Expr<'a>) -> Option<Vec<Floor>> {
        let mut floors = Vec::new();
        let mut open = vec![(whole, true)];
        while let Some((expr, is_certain)) = open.pop() {
            if expr.is_column() {
                return None;
            }
            self.is_certain = is_certain;
            let operand_count = self.operands.len();
            if let Some(floor) = self.floor(expr).filter(|floor| self.may_have_spans(floor)) {
                floors.push(floor);
                continue;
            }
            self.operands.truncate(operand_count);

            let arguments = expr.call().map(|(_, arguments)| arguments);
            let evaluates_all = arguments.is_some() || expr.is::<RelabelType>() || expr.is::<CoerceViaIO>();
            let children = arguments.unwrap_or_else(|| expr.children());
            open.extend(children.into_iter().rev().map(|child| (child, is_certain && evaluates_all)));
        }
        Some(floors)
    }

    fn may_have_spans(&self, floor: &Floor) -> bool {
        spans::may_have_spans(floor, &|slot| self.operands[slot].get().map(Operand::of_literal))
    }

    fn floor(&mut self, expr: Expr<'a>) -> Option<Floor> {
        use pg_sys::*;
        let (function, arguments) = expr.call()?;
        let session = Some(Shift::ToLocal(Zone::Session));
        match (function.to_u32(), &arguments[..]) {
            (F_DATE_TIMESTAMP, &[time]) => self.floor_of(time, None, Grain::Day),
            (F_DATE_TIMESTAMPTZ, &[time]) => self.floor_of(time, session, Grain::Day),
            (F_DATE_TRUNC_TEXT_TIMESTAMP, &[unit, time]) => {
                let grain = Grain::Unit(self.operand(unit)?);
                self.floor_of(time, None, grain)
            }
            (F_DATE_TRUNC_TEXT_TIMESTAMPTZ, &[unit, time]) => {
                let grain = Grain::Unit(self.operand(unit)?);
                self.floor_of(time, session, grain)
            }
            (F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, &[unit, time, zone]) => {
                let grain = Grain::Unit(self.operand(unit)?);
                let shift = Shift::ToLocal(self.zone(zone)?);
                self.floor_of(time, Some(shift), grain)
            }
            (F_EXTRACT_TEXT_TIMESTAMP | F_DATE_PART_TEXT_TIMESTAMP, &[field, time]) => {
                let grain = Grain::Field(self.operand(field)?);
                self.floor_of(time, None, grain)
            }
            (F_EXTRACT_TEXT_TIMESTAMPTZ | F_DATE_PART_TEXT_TIMESTAMPTZ, &[field, time]) => {
                let grain = Grain::Field(self.operand(field)?);
                self.floor_of(time, session, grain)
            }
            (F_TO_CHAR_TIMESTAMP_TEXT, &[time, format]) => {
                let grain = Grain::Format(self.operand(format)?);
                self.floor_of(time, None, grain)
            }
            (F_TO_CHAR_TIMESTAMPTZ_TEXT, &[time, format]) => {
                let grain = Grain::Format(self.operand(format)?);
                self.floor_of(time, session, grain)
            }
            (
                F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP | F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ,
                &[stride, time, origin],
            ) => {
                let grain = Grain::Bin(self.operand(stride)?, Some(self.operand(origin)?));
                self.floor_of(time, None, grain)
            }
            _ => self.time_bucket(function, &arguments),
        }
    }

    /// Timescale's, which is known by the names of its C functions.
    fn time_bucket(&mut self, function: Oid, arguments: &[Expr<'a>]) -> Option<Floor> {
        match (&catalog::c_symbol(function)?[..], arguments) {
            (b"ts_timestamp_bucket" | b"ts_timestamptz_bucket", &[stride, time]) => {
                let grain = Grain::Bin(self.operand(stride)?, None);
                self.floor_of(time, None, grain)
            }
            (b"ts_timestamp_bucket" | b"ts_timestamptz_bucket", &[stride, time, origin]) => {
                let grain = Grain::Bin(self.operand(stride)?, Some(self.operand(origin)?));
                self.floor_of(time, None, grain)
            }
            (b"ts_timestamp_offset_bucket" | b"ts_timestamptz_offset_bucket", &[stride, time, offset]) => {
                let grain = Grain::Bin(self.operand(stride)?, None);
                let is_zoned = time.type_oid() == pg_sys::TIMESTAMPTZOID;
                let shift = Shift::Add { interval: self.operand(offset)?, sign: -1, is_zoned };
                self.floor_of(time, Some(shift), grain)
            }
            (b"ts_timestamptz_timezone_bucket", &[stride, time, zone, origin, offset])
                if origin.is_null() && offset.is_null() =>
            {
                let grain = Grain::Bin(self.operand(stride)?, None);
                let shift = Shift::ToLocalAndBack(self.zone(zone)?);
                self.floor_of(time, Some(shift), grain)
            }
            _ => None,
        }
    }

    /// The floor of a function that takes `time`, and may shift it once more before it rounds.
    fn floor_of(&mut self, time: Expr<'a>, last: Option<Shift>, grain: Grain) -> Option<Floor> {
        let mut shifts = Vec::from_iter(last);
        let mut time = time.unlabelled();
        while !time.is_column() {
            let (input, shift) = self.shift(time).filter(|_| shifts.len() < MAX_SHIFTS)?;
            shifts.insert(0, shift);
            time = input.unlabelled();
        }
        Some(Floor { shifts, grain })
    }

    /// The time that `expr` shifts, and how.
    fn shift(&mut self, expr: Expr<'a>) -> Option<(Expr<'a>, Shift)> {
        use pg_sys::*;
        let (function, arguments) = expr.call()?;
        let mut add =
            |interval, sign, is_zoned| Some(Shift::Add { interval: self.operand(interval)?, sign, is_zoned });
        Some(match (function.to_u32(), &arguments[..]) {
            (F_TIMESTAMP_PL_INTERVAL, &[time, interval]) => (time, add(interval, 1, false)?),
            (F_TIMESTAMP_MI_INTERVAL, &[time, interval]) => (time, add(interval, -1, false)?),
            (F_TIMESTAMPTZ_PL_INTERVAL, &[time, interval]) => (time, add(interval, 1, true)?),
            (F_TIMESTAMPTZ_MI_INTERVAL, &[time, interval]) => (time, add(interval, -1, true)?),
            (F_TIMESTAMP_TIMESTAMPTZ, &[time]) => (time, Shift::ToLocal(Zone::Session)),
            (F_TIMESTAMPTZ_TIMESTAMP, &[time]) => (time, Shift::FromLocal(Zone::Session)),
            (F_TIMEZONE_TEXT_TIMESTAMPTZ, &[zone, time]) => (time, Shift::ToLocal(self.zone(zone)?)),
            (F_TIMEZONE_TEXT_TIMESTAMP, &[zone, time]) => (time, Shift::FromLocal(self.zone(zone)?)),
            _ => return None,
        })
    }

    fn zone(&mut self, name: Expr<'a>) -> Option<Zone> {
        self.operand(name).map(Zone::Named)
    }

    /// Operands are evaluated at the first row, so one that the executor might skip must be unable to fail.
    fn operand(&mut self, expr: Expr<'a>) -> Option<Slot> {
        if !(expr.is_literal() || (self.is_certain && expr.is_same_for_all_rows())) {
            return None;
        }
        self.operands.push(expr);
        Some(self.operands.len() - 1)
    }
}
