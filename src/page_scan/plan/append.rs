//! Puts the paths of a relation's tables together.

use crate::pg::planner::{Path, Planner, Rel, Target, chunk_append};
use crate::pg::settings;

/// The cheapest ways to do something: in one process, and as the share of each of several.
#[derive(Clone, Copy, Default)]
pub struct Choices<'a> {
    pub serial: Option<Path<'a>>,
    pub parallel: Option<Path<'a>>,
}

impl<'a> Choices<'a> {
    /// The cheaper of each kind.
    pub fn or(self, other: Self) -> Self {
        Self {
            serial: Path::cheapest(self.serial.into_iter().chain(other.serial)),
            parallel: Path::cheapest(self.parallel.into_iter().chain(other.parallel)),
        }
    }
}

/// For `parent`, given the choices for each of its tables, or for itself if it has no children.
pub fn together<'a>(
    planner: Planner<'a>,
    parent: Rel<'a>,
    target: Target<'a>,
    parts: &[Choices<'a>],
) -> Choices<'a> {
    if let [only] = *parts
        && only.serial.is_some_and(|path| path.rel().is_same(parent))
    {
        return only;
    }
    let append = |whole: &[Path<'a>], shared: &[Path<'a>], workers: i32| {
        let append = planner.append(parent, target, whole, shared, workers);
        let models = if workers == 0 { parent.paths() } else { parent.partial_paths() };
        let may_copy = workers == 0 || whole.is_empty();
        may_copy.then(|| chunk_append::instead_of(append, &models)).flatten().unwrap_or(append)
    };
    let serial: Option<Vec<_>> = parts.iter().map(|part| part.serial).collect();
    let parallel = || {
        let shared: Vec<_> = parts.iter().filter_map(|part| part.parallel).collect();
        let whole: Option<Vec<_>> =
            parts.iter().filter(|part| part.parallel.is_none()).map(|part| part.serial).collect();
        let whole = whole.filter(|whole| {
            whole.iter().all(|path| settings::enable_parallel_append() && path.parallel_safe)
        })?;
        let mut workers = shared.iter().map(|path| path.parallel_workers).max()?;
        if settings::enable_parallel_append() {
            workers =
                workers.max(parts.len().ilog2() as i32 + 1).min(settings::max_parallel_workers_per_gather());
        }
        Some(append(&whole, &shared, workers))
    };
    Choices {
        serial: serial.map(|paths| append(&paths, &[], 0)),
        parallel: parent.consider_parallel.then(parallel).flatten(),
    }
}
