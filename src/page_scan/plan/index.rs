//! Which pages a scan reads: all of a table's, or those in the bitmap of its indexes.

use crate::pg::planner::{Bitmap, Path, Planner, Rel};
use crate::pg::settings;

/// A smaller table is scanned sooner than a bitmap is planned and built.
const FEWEST_PAGES: u32 = 8;
/// Multiples of `cpu_tuple_cost` to set up a scan that follows a bitmap.
const START_BITMAP: f64 = 200.0;

pub struct Pages<'a> {
    /// Core's scan of them, of whose plan we take the conditions and any bitmap.
    pub model: Path<'a>,
    pub count: f64,
    /// The rows on them that will be looked at.
    pub rows: f64,
    /// Of finding them, and of reading them.
    pub startup_cost: f64,
    pub read_cost: f64,
}

pub fn choices<'a>(planner: Planner<'a>, table: Rel<'a>) -> Vec<Pages<'a>> {
    let all_pages = f64::from(table.pages);
    let (random, sequential) = table.page_costs();
    let all = Pages {
        model: planner.bare_scan(table),
        count: all_pages,
        rows: table.tuples,
        startup_cost: 0.0,
        read_cost: sequential * all_pages,
    };
    let has_choice = !(table.indexlist.is_null() || table.baserestrictinfo.is_null());
    if !(has_choice && settings::enable_bitmapscan() && table.pages >= FEWEST_PAGES) {
        return vec![all];
    }
    let some = planner.bitmaps(table).into_iter().map(|bitmap| {
        let (cost, selectivity) = bitmap.cost_and_selectivity();
        let rows = selectivity * table.tuples;
        let Spread { share, clustering } = spread(bitmap, table.tuples / all_pages);
        let count = (share * all_pages).min(rows).ceil();
        let nearness = (count / all_pages).sqrt().max(clustering).min(1.0);
        Pages {
            model: bitmap.bare_scan(),
            count,
            rows,
            startup_cost: cost + settings::cpu_tuple_cost() * START_BITMAP,
            read_cost: random + count * (random - (random - sequential) * nearness),
        }
    });
    [all].into_iter().chain(some).collect()
}

struct Spread {
    /// Of the table's pages.
    share: f64,
    /// From 0 for scattered pages to 1 for pages that follow each other.
    clustering: f64,
}

/// Core's own estimate takes the rows to be scattered, and so finds every page in a range of times.
fn spread(bitmap: Bitmap<'_>, rows_per_page: f64) -> Spread {
    if let Some(parts) = bitmap.all_of() {
        let both = |all: Spread, part: Spread| Spread {
            share: all.share * part.share,
            clustering: all.clustering.max(part.clustering),
        };
        return parts
            .into_iter()
            .map(|part| spread(part, rows_per_page))
            .fold(Spread { share: 1.0, clustering: 0.0 }, both);
    }
    if let Some(parts) = bitmap.any_of() {
        let either = |all: Spread, part: Spread| Spread {
            share: (all.share + part.share).min(1.0),
            clustering: all.clustering.min(part.clustering),
        };
        return parts
            .into_iter()
            .map(|part| spread(part, rows_per_page))
            .fold(Spread { share: 0.0, clustering: 1.0 }, either);
    }
    let (_, selectivity) = bitmap.cost_and_selectivity();
    let clustering = bitmap.correlation().map_or(1.0, |correlation| correlation * correlation);
    let scattered = 1.0 - (1.0 - selectivity).powf(rows_per_page.max(1.0));
    Spread { share: scattered + clustering * (selectivity - scattered), clustering }
}
