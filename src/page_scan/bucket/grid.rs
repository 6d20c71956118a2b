//! Where a floor rounds down to, once its operands have values.

use allocator_api2::alloc::Global;
use batch::bucket::{self, Span};

use crate::pg::zone::Rules;

pub type Shift = bucket::Shift<Rules, Global>;

/// After its own `shifts`, it has an edge at `origin` plus each multiple of `width`.
pub struct Grid {
    pub shifts: Vec<Shift>,
    pub width: i64,
    pub origin: i64,
    pub blur: Blur,
}

impl Grid {
    pub fn new(width: i64, origin: i64) -> Self {
        Self { shifts: Vec::new(), width, origin, blur: Blur::NONE }
    }
}

/// How far from the edges of a span PostgreSQL may put the edges of the bucket. Each time that is so near is a
/// span of its own, which costs little: few times are, and those that are exactly on an edge are all one value.
#[derive(Clone, Copy)]
pub struct Blur {
    pub margin: i64,
    /// Spans that start at this time or later are sharp.
    pub until: i64,
}

impl Blur {
    pub const NONE: Self = Self { margin: 0, until: i64::MIN };

    /// One that covers both.
    pub fn and(self, other: Self) -> Self {
        Self { margin: self.margin.max(other.margin), until: self.until.max(other.until) }
    }

    /// The part of `span` that has `time`, and is sure to have one value.
    #[inline(always)]
    pub fn narrow(self, span: Span, time: i64) -> Span {
        if span.start >= self.until {
            return span;
        }
        let sure =
            Span { start: span.start.saturating_add(self.margin), end: span.end.saturating_sub(self.margin) };
        if sure.contains(time) { sure } else { Span::only(time) }
    }
}
