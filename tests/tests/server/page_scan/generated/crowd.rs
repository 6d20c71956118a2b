//! Generated queries from several connections at once, while another changes and vacuums the tables.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::dice::Dice;
use super::findings::Trial;
use super::link::{Failure, Link};
use super::query::Mode;
use super::table::Table;
use super::try_queries;

const READERS: u64 = 4;
const QUERIES_A_READER: usize = 8;

pub fn try_together(link: &mut Link, table: &Table, seed: u64) -> Vec<Trial> {
    link.must("VACUUM t, f");
    let links: Vec<_> = (0..READERS).map(|_| link.another()).collect();
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| write(link, table, &Dice::new(seed), &is_over));
        let read = |(reader, mut link): (u64, Link)| {
            scope.spawn(move || {
                let dice = Dice::new(seed ^ (reader << 32));
                try_queries(&mut link, &dice, table, Mode::Crowded, QUERIES_A_READER)
            })
        };
        let readers: Vec<_> = (1..).zip(links).map(read).collect();
        let results: Vec<_> = readers.into_iter().map(|reader| reader.join()).collect();
        is_over.store(true, Ordering::Relaxed);
        results.into_iter().flat_map(Result::unwrap).collect()
    })
}

/// Each change is to a stretch of rows, so that the pages elsewhere stay all-visible.
fn write(link: &mut Link, table: &Table, dice: &Dice, is_over: &AtomicBool) {
    while !is_over.load(Ordering::Relaxed) {
        let first = dice.roll(1..table.rows);
        let last = first + dice.pick(&[1, 30, 200]);
        let stretch = format!("i BETWEEN {first} AND {last}");
        let insert = table.insert("t", first, last);
        let change = match dice.roll(0..8) {
            0 | 1 => format!("UPDATE t SET tenant = tenant % 7 + 1 WHERE {stretch} AND i % 9 = 0"),
            2 => format!("UPDATE f SET weight = (weight + 1) % 5 WHERE {stretch}"),
            3 => format!("DELETE FROM t WHERE {stretch}; {insert}"),
            4 => format!("BEGIN; DELETE FROM t WHERE {stretch}; {insert}; ROLLBACK"),
            5 => format!("DELETE FROM t WHERE {stretch} AND i % 5 = 0"),
            // To shorten a table, it would wait for the readers.
            _ => "VACUUM (TRUNCATE false) t, f".to_owned(),
        };
        for statement in [&change, "SELECT pg_sleep(0.02)"] {
            // A reader reports a crash.
            if let Err(failure @ Failure::Error { .. }) = link.run(statement) {
                panic!("{failure:?}\nin: {statement}");
            }
        }
    }
}
