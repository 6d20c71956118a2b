//! The four parameters of the hll storage specification.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::error::require;

/// The most hashes that an exact sketch may hold. No implementation of the specification writes more.
pub(crate) const MAX_EXACT: usize = 1 << 17;

/// The cutoff code for `expthresh = -1`.
const AUTO: u8 = 63;
/// Early releases of postgresql-hll took thresholds up to 2^32, so stored sketches can have this code.
const MAX_CUTOFF: u8 = 33;

/// Valid sketch parameters. They order by precision first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "[u8; 2]", into = "[u8; 2]")]
pub struct Params {
    log2m: u8,
    regwidth: u8,
    /// `expthresh` as the specification codes it: 0, [`AUTO`], or its logarithm plus one.
    cutoff: u8,
    sparseon: bool,
}

impl Params {
    /// `(16, 5, -1, 1)`: exact to 5,120 values, then 0.41% standard error.
    pub const DEFAULT: Self = Self { log2m: 16, regwidth: 5, cutoff: AUTO, sparseon: true };

    /// The names of [`Params::values`].
    pub const NAMES: [&str; 4] = ["log2m", "regwidth", "expthresh", "sparseon"];

    /// Checks parameters as a user gives them.
    pub fn new(log2m: i64, regwidth: i64, expthresh: i64, sparseon: i64) -> Result<Self, Error> {
        let cutoff = match usize::try_from(expthresh) {
            Ok(0) => 0,
            Ok(n) if n.is_power_of_two() && n <= MAX_EXACT => n.ilog2() as u8 + 1,
            _ if expthresh == -1 => AUTO,
            _ => return Err(bad("expthresh", "-1, 0 or a power of two up to 131072", expthresh)),
        };
        if !matches!(sparseon, 0 | 1) {
            return Err(bad("sparseon", "0 or 1", sparseon));
        }
        Self { cutoff, sparseon: sparseon == 1, ..Self::DEFAULT }.with_log2m(log2m)?.with_regwidth(regwidth)
    }

    /// The same parameters at another precision.
    #[inline]
    pub fn with_log2m(self, log2m: i64) -> Result<Self, Error> {
        match log2m {
            4..=20 => Ok(Self { log2m: log2m as u8, ..self }),
            _ => Err(bad("log2m", "between 4 and 20", log2m)),
        }
    }

    /// The same parameters with another register width.
    pub fn with_regwidth(self, regwidth: i64) -> Result<Self, Error> {
        match regwidth {
            1..=8 => Ok(Self { regwidth: regwidth as u8, ..self }),
            _ => Err(bad("regwidth", "between 1 and 8", regwidth)),
        }
    }

    /// The precision: the logarithm of the number of registers.
    #[inline]
    pub fn log2m(self) -> u8 {
        self.log2m
    }

    /// Bits per register on the wire.
    #[inline]
    pub fn regwidth(self) -> u8 {
        self.regwidth
    }

    /// The explicit threshold as specified: -1 for automatic.
    #[inline]
    pub fn expthresh(self) -> i64 {
        match self.cutoff {
            AUTO => -1,
            0 => 0,
            cutoff => 1 << (cutoff - 1),
        }
    }

    /// Whether the wire format may list only the registers in use.
    #[inline]
    pub fn sparseon(self) -> bool {
        self.sparseon
    }

    /// The number of registers, `m`.
    #[inline]
    pub fn register_count(self) -> usize {
        1 << self.log2m
    }

    /// The largest value that a register can hold.
    #[inline]
    pub fn max_register(self) -> u8 {
        u8::MAX >> (8 - self.regwidth)
    }

    /// The largest rank that a hash can leave in a register.
    #[inline]
    pub fn max_rank(self) -> u8 {
        self.max_register().min(64 - self.log2m)
    }

    /// How many values are counted exactly. The automatic limit is as many hashes as fit in the registers' space.
    #[inline]
    pub fn exact_limit(self) -> usize {
        match usize::try_from(self.expthresh()) {
            Ok(limit) => limit.min(MAX_EXACT),
            Err(_) => self.register_count() * usize::from(self.regwidth) / 64,
        }
    }

    /// Names the first parameter that differs, as in "log2m 16 and 11".
    pub fn describe_difference(self, other: Self) -> String {
        let ours = self.values();
        let theirs = other.values();
        let at = (0..ours.len()).find(|&i| ours[i] != theirs[i]).unwrap_or(0);
        format!("{} {} and {}", Self::NAMES[at], ours[at], theirs[at])
    }

    /// The arguments of [`Params::new`].
    #[inline]
    pub fn values(self) -> [i64; 4] {
        [self.log2m.into(), self.regwidth.into(), self.expthresh(), self.sparseon.into()]
    }
}

fn bad(name: &'static str, allowed: &'static str, value: i64) -> Error {
    Error::Parameter { name, allowed, value }
}

/// As in a type modifier: `(16,5,-1,1)`.
impl std::fmt::Display for Params {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [log2m, regwidth, expthresh, sparseon] = self.values();
        write!(f, "({log2m},{regwidth},{expthresh},{sparseon})")
    }
}

/// The specification's parameter byte and cutoff byte.
impl From<Params> for [u8; 2] {
    fn from(params: Params) -> Self {
        [(params.regwidth - 1) << 5 | params.log2m, u8::from(params.sparseon) << 6 | params.cutoff]
    }
}

impl TryFrom<[u8; 2]> for Params {
    type Error = Error;

    fn try_from([sizes, cutoffs]: [u8; 2]) -> Result<Self, Error> {
        let log2m = sizes & 0x1f;
        let cutoff = cutoffs & 0x3f;
        require!(cutoff <= MAX_CUTOFF || cutoff == AUTO, "explicit cutoff {cutoff} stands for no expthresh");
        Self { log2m, regwidth: (sizes >> 5) + 1, cutoff, sparseon: cutoffs & 0x40 != 0 }
            .with_log2m(log2m.into())
            .map_err(|error| Error::Malformed(error.to_string()))
    }
}
