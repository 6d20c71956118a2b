//! The counts of one part that the sketches do not speak against, whatever the other parts are.
//!
//! The model's size is the mean of a Poisson draw, but the question is about the count that was drawn, and
//! lightly loaded sketches know that far better. Under a mean `θ` the count expected, given the sketches, is
//! `n = θ(1 + ℓ′)`. To the order of a saddle point, its own log-likelihood is the mean's, `ℓ`, plus the
//! deviance `n ln(n/θ) − n + θ`. So the search moves the mean, and reads the count off.

use super::Interval;
use super::climb::climb;
use super::model::Model;
use crate::bounds::normal_quantile;

/// A bound takes about six tries.
const MAX_TRIES: usize = 60;
/// A mean this many times further out has no more effect on the count.
const REACH: f64 = 1e4;

/// The interval of the part at `target`, which lies in a set of about `ceiling` values.
pub(super) fn interval(
    model: &Model<'_>,
    mut sizes: Vec<f64>,
    target: usize,
    ceiling: f64,
    confidence: f64,
) -> Interval {
    let top = climb(model, &mut sizes, None).value;
    let estimate = sizes[target];
    let profile = Profile { model, sizes, target, top, confidence };

    let mean_below = |distance: f64| estimate * (-distance / estimate).exp();
    let lower = if estimate > 1.0 {
        profile.bound(mean_below, estimate * (estimate * REACH).ln(), (ceiling - estimate).max(0.0))
    } else {
        0.0
    };
    let upper = profile.bound(
        |distance| estimate + distance,
        REACH * (ceiling + 1.0 / model.exposure[target]),
        estimate,
    );
    // The search only approaches the ends of the range, which are whole, as the bounds of a count should be.
    let estimate = if (estimate - estimate.round()).abs() < 0.01 { estimate.round() } else { estimate };
    Interval { estimate, lower: lower.floor(), upper: upper.ceil() }
}

struct Profile<'a> {
    model: &'a Model<'a>,
    /// The likeliest sizes, and their log-likelihood.
    sizes: Vec<f64>,
    target: usize,
    top: f64,
    confidence: f64,
}

#[derive(Clone, Copy)]
struct Try {
    distance: f64,
    count: f64,
    /// 1 at the bound, and nearly in proportion to the distance.
    strain: f64,
}

impl Profile<'_> {
    /// The count at the bound on one side, where `mean_at` gives the mean at a distance of up to `furthest`.
    /// On the other side, the count has `room` to move.
    fn bound(&self, mean_at: impl Fn(f64) -> f64, furthest: f64, room: f64) -> f64 {
        let estimate = self.sizes[self.target];
        let exposure = self.model.exposure[self.target];
        let mut inside = Try { distance: 0.0, count: estimate, strain: 0.0 };
        let mut outside: Option<Try> = None;
        let mut inside_sizes = self.sizes.clone();
        let mut distance = (2.0 * ((estimate + 1.0 / exposure) / exposure).sqrt()).min(furthest);
        for _ in 0..MAX_TRIES {
            let mut sizes = inside_sizes.clone();
            let (count, loss) = self.count_and_loss(&mut sizes, mean_at(distance));
            let strain = (loss / self.allowed_loss((count - estimate).abs(), room)).sqrt();
            if (strain - 1.0).abs() < 0.005 {
                return count;
            } else if strain < 1.0 {
                inside = Try { distance, count, strain };
                inside_sizes = sizes;
            } else {
                outside = Some(Try { distance, count, strain });
            }
            distance = match outside {
                None if distance >= furthest => break,
                None => (distance * (1.0 / strain).clamp(1.02, 8.0)).min(furthest),
                Some(outside) if (outside.count - inside.count).abs() < 0.05 => break,
                Some(outside) => {
                    let share = (1.0 - inside.strain) / (outside.strain - inside.strain);
                    let share = if share > 0.0 { share.clamp(0.1, 0.9) } else { 0.5 };
                    inside.distance + share * (outside.distance - inside.distance)
                }
            };
        }
        outside.map(|outside| outside.count).filter(|count| count.is_finite()).unwrap_or(inside.count)
    }

    /// The count that goes with a mean, and how much less likely it is than the estimate.
    fn count_and_loss(&self, sizes: &mut Vec<f64>, mean: f64) -> (f64, f64) {
        sizes[self.target] = mean;
        let point = climb(self.model, sizes, Some(self.target));
        if !point.value.is_finite() {
            return (f64::NAN, f64::INFINITY);
        }
        let excess = point.gradient[self.target].max(-1.0 + f64::EPSILON);
        let deviance = mean * ((1.0 + excess) * excess.ln_1p() - excess);
        (mean * (1.0 + excess), (self.top - point.value - deviance).max(0.0))
    }

    /// How much less likely than the estimate a count may be that is `distance` away from it.
    ///
    /// With plenty of evidence that is `z²/2`. But an estimate at the end of its range rests on having seen no
    /// sign to the contrary, and that takes `−ln(1 − confidence)`. In between, the blend is close to Feldman and
    /// Cousins's limits for a small Poisson count.
    fn allowed_loss(&self, distance: f64, room: f64) -> f64 {
        let plenty = normal_quantile((1.0 - self.confidence) / 2.0).powi(2) / 2.0;
        let no_sign = -(-self.confidence).ln_1p();
        let scarcity = if room > 0.0 { distance / (distance + room) } else { 1.0 };
        plenty + (no_sign - plenty).max(0.0) * scarcity.powi(3)
    }
}
