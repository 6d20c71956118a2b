//! Expressions of one input, and among them the time buckets.

use pgrx::pg_sys::{self, Const, Oid, Var};

use super::kernels::json_path;
use super::{Described, layout_of, with_hole};
use crate::page_scan::description::{Floor, Grain, Memo, Piece, Shift, Zone};
use crate::pg::{Expr, catalog};

/// The one user column or JSON field on which the value of `expr` depends. Reading either cannot fail, so it
/// does no harm on a row for which the expression would not.
pub(super) fn input_of(expr: Expr) -> Option<Expr> {
    let only =
        |inputs: Vec<Expr>| inputs.first().copied().filter(|first| inputs.iter().all(|input| input == first));
    let column = only(expr.find(&Expr::is::<Var>))
        .filter(|column| column.vars()[0].varattno > 0 && expr.is_repeatable())?;
    let field = || only(expr.find(&|node| node.is::<Var>() || json_path(node).is_some()));
    Some(if layout_of(column).len == -1 { field().unwrap_or(column) } else { column })
}

impl Described {
    pub(super) fn memo(&mut self, expr: Expr) -> Option<Memo> {
        let input = input_of(expr)?;
        let mut floors = Vec::new();
        let is_bucket =
            layout_of(input) == batch::Layout::WORD && self.find_floors(expr, true, &mut floors).is_some();
        floors.retain(|_| is_bucket);
        let is_floor =
            is_bucket && (Time { described: &mut Self::default(), is_certain: true }).floor(expr).is_some();
        Some(Memo {
            piece: self.piece(with_hole(expr, input)),
            input: self.step(input),
            layout: layout_of(input),
            floors,
            is_floor,
        })
    }

    /// Fails if `expr` reads its column other than through a floor. `is_certain` says that the executor would
    /// evaluate `expr` for every row for which it evaluates the whole.
    fn find_floors(&mut self, expr: Expr, is_certain: bool, floors: &mut Vec<Floor>) -> Option<()> {
        if let Some(floor) = (Time { described: self, is_certain }).floor(expr) {
            floors.push(floor);
            return Some(());
        }
        if expr.is::<Var>() {
            return None;
        }
        let is_certain = is_certain
            && (expr.call().is_some()
                || expr.is::<pg_sys::RelabelType>()
                || expr.is::<pg_sys::CoerceViaIO>());
        let children = expr.call().map_or_else(|| expr.children(), |(_, arguments)| arguments);
        children.into_iter().try_for_each(|child| self.find_floors(child, is_certain, floors))
    }
}

/// Reads the functions of time.
struct Time<'a> {
    described: &'a mut Described,
    is_certain: bool,
}

impl Time<'_> {
    fn floor(&mut self, expr: Expr) -> Option<Floor> {
        use pg_sys::*;
        let (function, arguments) = expr.call()?;
        let session = Some(Zone::Session);
        let (time, zone, grain) = match (function.to_u32(), &arguments[..]) {
            (F_DATE_TIMESTAMP, &[time]) => (time, None, Grain::Day),
            (F_DATE_TIMESTAMPTZ, &[time]) => (time, session, Grain::Day),
            (F_DATE_TRUNC_TEXT_TIMESTAMP, &[unit, time]) => (time, None, Grain::Unit(self.operand(unit)?)),
            (F_DATE_TRUNC_TEXT_TIMESTAMPTZ, &[unit, time]) => {
                (time, session, Grain::Unit(self.operand(unit)?))
            }
            (F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, &[unit, time, zone]) => {
                (time, Some(Zone::Named(self.operand(zone)?)), Grain::Unit(self.operand(unit)?))
            }
            (F_EXTRACT_TEXT_TIMESTAMP | F_DATE_PART_TEXT_TIMESTAMP, &[field, time]) => {
                (time, None, Grain::Field(self.operand(field)?))
            }
            (F_EXTRACT_TEXT_TIMESTAMPTZ | F_DATE_PART_TEXT_TIMESTAMPTZ, &[field, time]) => {
                (time, session, Grain::Field(self.operand(field)?))
            }
            (F_TO_CHAR_TIMESTAMP_TEXT, &[time, format]) => (time, None, Grain::Format(self.operand(format)?)),
            (F_TO_CHAR_TIMESTAMPTZ_TEXT, &[time, format]) => {
                (time, session, Grain::Format(self.operand(format)?))
            }
            (
                F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP | F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ,
                &[stride, time, origin],
            ) => (time, None, Grain::Bin(self.operand(stride)?, Some(self.operand(origin)?))),
            _ => return self.time_bucket(function, &arguments),
        };
        let mut shifts = self.shifts(time)?;
        shifts.extend(zone.map(Shift::ToLocal));
        Some(Floor { shifts, grain })
    }

    /// Timescale's, which is known by the names of its C functions.
    fn time_bucket(&mut self, function: Oid, arguments: &[Expr]) -> Option<Floor> {
        let is_null = |expr: Expr| expr.get::<Const>().is_some_and(|literal| literal.constisnull);
        let (time, last_shift, stride, origin) = match (&catalog::c_symbol(function)?[..], arguments) {
            (b"ts_timestamp_bucket" | b"ts_timestamptz_bucket", &[stride, time]) => {
                (time, None, stride, None)
            }
            (b"ts_timestamp_bucket" | b"ts_timestamptz_bucket", &[stride, time, origin]) => {
                (time, None, stride, Some(self.operand(origin)?))
            }
            (b"ts_timestamp_offset_bucket" | b"ts_timestamptz_offset_bucket", &[stride, time, offset]) => {
                let is_zoned = time.type_oid() == pg_sys::TIMESTAMPTZOID;
                (time, Some(Shift::Add { interval: self.operand(offset)?, sign: -1, is_zoned }), stride, None)
            }
            (b"ts_timestamptz_timezone_bucket", &[stride, time, zone, origin, offset])
                if is_null(origin) && is_null(offset) =>
            {
                (time, Some(Shift::ToLocalAndBack(Zone::Named(self.operand(zone)?))), stride, None)
            }
            _ => return None,
        };
        let mut shifts = self.shifts(time)?;
        shifts.extend(last_shift);
        Some(Floor { shifts, grain: Grain::Bin(self.operand(stride)?, origin) })
    }

    /// What leads from the column to `expr`.
    fn shifts(&mut self, expr: Expr) -> Option<Vec<Shift>> {
        use pg_sys::*;
        let expr = expr.unlabelled();
        if expr.is::<Var>() {
            return Some(Vec::new());
        }
        let (function, arguments) = expr.call()?;
        let mut add =
            |interval, sign, is_zoned| Some(Shift::Add { interval: self.operand(interval)?, sign, is_zoned });
        let (time, shift) = match (function.to_u32(), &arguments[..]) {
            (F_TIMESTAMP_PL_INTERVAL, &[time, interval]) => (time, add(interval, 1, false)?),
            (F_TIMESTAMP_MI_INTERVAL, &[time, interval]) => (time, add(interval, -1, false)?),
            (F_TIMESTAMPTZ_PL_INTERVAL, &[time, interval]) => (time, add(interval, 1, true)?),
            (F_TIMESTAMPTZ_MI_INTERVAL, &[time, interval]) => (time, add(interval, -1, true)?),
            (F_TIMESTAMP_TIMESTAMPTZ, &[time]) => (time, Shift::ToLocal(Zone::Session)),
            (F_TIMESTAMPTZ_TIMESTAMP, &[time]) => (time, Shift::FromLocal(Zone::Session)),
            (F_TIMEZONE_TEXT_TIMESTAMPTZ, &[zone, time]) => {
                (time, Shift::ToLocal(Zone::Named(self.operand(zone)?)))
            }
            (F_TIMEZONE_TEXT_TIMESTAMP, &[zone, time]) => {
                (time, Shift::FromLocal(Zone::Named(self.operand(zone)?)))
            }
            _ => return None,
        };
        let mut shifts = self.shifts(time).filter(|shifts| shifts.len() < 8)?;
        shifts.push(shift);
        Some(shifts)
    }

    /// Operands are evaluated at the first row, so one that the executor might skip must be unable to fail.
    fn operand(&mut self, expr: Expr) -> Option<Piece> {
        (expr.is_literal() || (self.is_certain && expr.is_same_for_all_rows()))
            .then(|| self.described.piece(expr))
    }
}
