//! Finds the floors in an expression.

use pgrx::pg_sys::{self, CoerceViaIO, RelabelType};

use super::epoch::Epoch;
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

/// The arguments that a `time_bucket` may have after its stride and its time.
#[derive(Default)]
struct Options<'a> {
    zone: Option<Expr<'a>>,
    origin: Option<Expr<'a>>,
    offset: Option<Expr<'a>>,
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
            let found = self.floor(expr).map(|floor| vec![floor]).or_else(|| self.time_bucket(expr));
            if let Some(found) = found.filter(|found| found.iter().all(|floor| self.may_have_spans(floor))) {
                floors.extend(found);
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
                let grain = Grain::Bin { stride: self.operand(stride)?, origin: self.operand(origin)? };
                self.floor_of(time, None, grain)
            }
            _ => {
                let (time, epoch) = Epoch::read(expr, &mut |operand| self.operand(operand))?;
                self.floor_of(time, None, Grain::Epoch(epoch))
            }
        }
    }

    /// Timescale's, which is known by the names of its C functions.
    fn time_bucket(&mut self, expr: Expr<'a>) -> Option<Vec<Floor>> {
        let (function, arguments) = expr.call()?;
        let &[stride, time, ref rest @ ..] = &arguments[..] else { return None };
        let is_zoned = time.type_oid() == pg_sys::TIMESTAMPTZOID;
        // Only the node that fills the gaps uses its bounds.
        let are_bounds = |bounds: &[Expr]| bounds.iter().all(|bound| bound.is_same_for_all_rows());
        let none = Options::default();
        let options = match (&catalog::c_symbol(function)?[..], rest) {
            (b"ts_timestamp_bucket" | b"ts_timestamptz_bucket", [] | [_]) => {
                Options { origin: rest.first().copied(), ..none }
            }
            (b"ts_timestamp_offset_bucket" | b"ts_timestamptz_offset_bucket", &[offset]) => {
                Options { offset: Some(offset), ..none }
            }
            (b"ts_timestamptz_timezone_bucket", &[zone, origin, offset]) => {
                Options { zone: Some(zone), origin: Some(origin), offset: Some(offset) }
            }
            (b"ts_gapfill_timestamp_bucket" | b"ts_gapfill_timestamptz_bucket", bounds)
                if are_bounds(bounds) =>
            {
                none
            }
            (b"ts_gapfill_timestamptz_timezone_bucket", &[zone, ref bounds @ ..]) if are_bounds(bounds) => {
                Options { zone: Some(zone), ..none }
            }
            _ => return None,
        };
        let stride = self.operand(stride)?;
        let zone = self.optional(options.zone)?.map(Zone::Named);
        let origin = self.optional(options.origin)?;
        let offset = self.optional(options.offset)?;

        let grain = Grain::TimeBucket { stride, origin, zone };
        let less_offset = |is_zoned| offset.map(|interval| Shift::Add { interval, sign: -1, is_zoned });
        let to_local = zone.map(Shift::ToLocalAndBack);
        let mut floors =
            vec![self.floor_of(time, less_offset(is_zoned).into_iter().chain(to_local), grain.clone())?];
        if zone.is_some() && offset.is_some() {
            // Before version 2.25 the offset was taken from the local time. Spans that suit both suit either.
            floors.push(self.floor_of(time, to_local.into_iter().chain(less_offset(false)), grain)?);
        }
        Some(floors)
    }

    /// The floor of a function that takes `time`, and has its `own` shifts before it rounds.
    fn floor_of(
        &mut self,
        time: Expr<'a>,
        own: impl IntoIterator<Item = Shift>,
        grain: Grain,
    ) -> Option<Floor> {
        let mut shifts = Vec::from_iter(own);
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

    /// The operand for an argument that may be left out, or left at its default of null.
    fn optional(&mut self, argument: Option<Expr<'a>>) -> Option<Option<Slot>> {
        match argument {
            Some(argument) if !argument.is_null() => self.operand(argument).map(Some),
            _ => Some(None),
        }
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
