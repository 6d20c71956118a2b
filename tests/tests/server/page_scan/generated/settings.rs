//! Chooses what a query runs under.

use super::query::{Mode, Query};
use super::scope::{Binding, Scope};

const WORKERS: &str = "SET LOCAL max_parallel_workers_per_gather = 2; SET LOCAL parallel_setup_cost = 0; \
    SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; \
    SET LOCAL min_parallel_index_scan_size = 0";

/// Each is made in one query of so many.
const SETTINGS: &[(usize, &str)] = &[
    (3, "cpu_tuple_cost = 0.1"),
    (3, "random_page_cost = 1"),
    (8, "enable_indexscan = off"),
    (10, "enable_hashagg = off"),
    (10, "enable_sort = off"),
    (20, "enable_material = off"),
    (15, "join_collapse_limit = 1"),
    (5, "enable_partitionwise_aggregate = on"),
    (8, "enable_partitionwise_join = on"),
    (6, "enable_parallel_append = off"),
    (6, "parallel_leader_participation = off"),
    (4, "hll_accel.page_scan_all = on"),
];

impl Scope<'_> {
    pub fn choose_settings(&self, query: &mut Query) {
        let dice = self.dice;
        let table = self.table;
        if self.mode == Mode::Alone && !table.has_foreign_partition && dice.one_in(15) {
            query.preamble.push(format!("DELETE FROM t WHERE i % 50 = {}", dice.roll(0..50)));
            query.preamble.push(table.insert("t", table.rows + 1, table.rows + 30));
        }
        let zone = if dice.one_in(4) { "UTC" } else { self.zone() };
        query.set(&format!("timezone = '{zone}'"));
        for (times, setting) in SETTINGS {
            if dice.one_in(*times) {
                query.set(setting);
            }
        }
        // On a wrong estimate, the ordinary plan would compare every pair of rows.
        if query.has_large_input {
            query.set("enable_nestloop = off");
        } else if dice.one_in(15) {
            query.set("enable_hashjoin = off");
        }
        // A foreign server that is sent a whole aggregate uses its own defaults.
        if !table.has_foreign_partition && dice.one_in(8) {
            query.set("hll_accel.default_log2m = 9");
        }
        if self.binding == Binding::Prepared && !dice.one_in(4) {
            query.set("plan_cache_mode = force_generic_plan");
        }
        if dice.one_in(8) {
            query.set("ROLE reader");
            query.shapes.push("row security");
        }
        query.work_mem_kb = match self.mode {
            Mode::Measured => dice.pick(&[64, 64, 256, 1024]),
            _ => dice.pick(&[64, 64, 64, 128, 512, 4096, 4096, 4096, 4096, 65536]),
        };
        query.shapes.extend((query.work_mem_kb == 64).then_some("work_mem = 64kB"));

        // Only one process is measured, and the compiler's memory is not the query's.
        if self.mode == Mode::Measured {
            return;
        }
        if query.allows_workers && dice.one_in(5) {
            query.preamble.push(WORKERS.to_owned());
            query.shapes.push("workers");
        }
        if dice.one_in(150) {
            query.set("jit = on");
            query.set("jit_above_cost = 0");
        }
    }
}
