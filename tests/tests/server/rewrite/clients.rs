//! The manual's recipe, and a client that writes its own SQL.

use server_tests::{Db, Run, repository};

use super::{COUNT, EXACT, database};
use crate::manual;

/// A role that has been through the recipe, and is no superuser.
fn dashboard_role(db: &Db) -> String {
    let role = format!("{}_dashboards", db.name());
    let [recipe, _] = manual::blocks("dashboards", "Turning it on", "sql");
    db.run(format!("CREATE ROLE {role} LOGIN; GRANT SELECT ON t TO {role}"));
    db.run(recipe.replace("ROLE dashboards", &format!("ROLE {role}")));
    role
}

#[test]
fn the_recipe_works_from_the_first_query_and_for_that_role_alone() {
    let (db, estimate) = database();
    let role = dashboard_role(&db);
    let session = db.connect_as(&role);
    assert_eq!(session.text(COUNT), estimate);
    session.run("SET hll_accel.approximate_distinct = off");
    assert_eq!(session.text(COUNT), EXACT);

    let other = db.connect();
    other.run("LOAD 'hll_accel'");
    assert_eq!(other.text(COUNT), EXACT);
    let without_extension = Db::empty();
    let count = "SELECT count(DISTINCT n) FROM generate_series(1, 20000) n";
    assert_eq!(without_extension.connect_as(&role).text(count), EXACT);
}

#[test]
fn django_gets_estimates_when_it_reads_and_exact_counts_when_it_writes() {
    let (db, estimate) = database();
    let role = dashboard_role(&db);
    db.run(format!("CREATE TABLE report AS SELECT 1 AS half, 0 AS users; GRANT ALL ON report TO {role}"));
    let halves = db.rows("SELECT half, approx_count_distinct(name) FROM t GROUP BY 1 ORDER BY 1").join(" ");
    let filtered = db.text("SELECT approx_count_distinct(n) FROM t WHERE half = 1");
    assert_ne!(filtered, "10000");

    let mut python = db.command(repository().join("target/venv/bin/python"));
    let output =
        python.arg(repository().join("tests/tests/server/rewrite/django_counts.py")).arg(role).succeeds();
    let expected = format!(
        "total: {estimate}\nfiltered: {filtered}\nhalves: {halves}\nsubquery: {filtered}\nstored: 10000\npage scan: True"
    );
    assert_eq!(output.trim(), expected);
}
