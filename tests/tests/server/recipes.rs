//! The queries of `docs/recipes.md`, where a day or an action has no events.

use server_tests::Db;

use crate::manual::blocks;

/// The page's roll-up, without the rows that meet `missing`.
fn roll_up_without(missing: &str) -> Db {
    let db = Db::create();
    let [events] = blocks("recipes", "The events", "sql");
    let [first_load, next_load] = blocks("recipes", "An incremental roll-up", "sql");
    db.run(format!("{events} {first_load} {next_load} DELETE FROM daily WHERE {missing}"));
    db
}

#[test]
fn nobody_passes_a_step_that_nobody_took() {
    let [funnel] = blocks("recipes", "A funnel", "sql");
    for missing in ["action = 'visit'", "action = 'cart'", "action = 'cart' AND day < '2025-03-08'"] {
        assert_eq!(roll_up_without(missing).rows(&funnel), ["cart|0|0|0", "pay|0|0|0"], "{missing}");
    }
    assert_eq!(roll_up_without("action = 'pay'").rows(&funnel), ["cart|1800|1798|1800", "pay|0|0|0"]);
}

#[test]
fn all_are_new_on_the_first_day_and_none_on_an_empty_one() {
    let [_, new_users] = blocks("recipes", "Retention", "sql");
    let db = roll_up_without("day = '2025-03-15'");
    assert_eq!(db.text(&new_users), "0|0|0");
    let first_day = db.table(new_users.replace("03-15", "03-01"));
    assert_eq!(first_day[0][0], db.text("SELECT approx_count_distinct(n) FROM generate_series(1, 6000) n"));
}

#[test]
fn nobody_is_retained_on_an_empty_day_or_from_one() {
    let [retention, _] = blocks("recipes", "Retention", "sql");
    assert_eq!(roll_up_without("day = '2025-03-08'").rows(&retention), ["7|0|0|0", "14|3197|3172|3223"]);
    assert_eq!(roll_up_without("day = '2025-03-01'").rows(&retention), ["7|0|0|0", "14|0|0|0"]);
}

#[test]
fn a_day_without_visits_still_has_the_actives_of_its_month() {
    let [actives, _] = blocks("recipes", "Daily, weekly and monthly actives", "sql");
    let db = roll_up_without("action = 'visit' AND day > '2025-03-20'");
    let month = db.text("SELECT approx_count_distinct(n) FROM generate_series(201, 9800) n");
    assert_eq!(db.text(actives), format!("2025-03-31|0|0|{month}"));
}
