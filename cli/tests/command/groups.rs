//! `--group-by`.

use std::fmt::Write;

use crate::{fails, numbered_lines, prints, sketch_of_texts};

const VISITS: &str =
    "Day,site,user\n2,b,ann\n1,b,ann\n1,b,bob\n1,b,ann\n,,\n1,,cy\n1,\"\",cy\n1,\"x,\"\"y\"\"\n\",\n";

#[test]
fn each_group_has_a_row_in_order_with_null_last() {
    let expected = "day,site,count\n1,\"\",1\n1,b,2\n1,\"x,\"\"y\"\"\n\",0\n1,,1\n2,b,1";
    assert_eq!(prints("-f csv -c user -g day,site", VISITS), expected);
    assert_eq!(prints("-f csv -c user -g day -g 2", VISITS), expected);
    assert_eq!(prints("-f csv -c 2 -g 1 --no-header", "a,x\na,y\n"), "column1,count\na,2");
    assert_eq!(prints("-f csv -c c -g a,b", "a,b,c\nx,yz,1\nxy,z,1\n"), "a,b,count\nx,yz,1\nxy,z,1");
    assert_eq!(prints(r"-f csv -c b -g a --null \N", "a,b\n\\N,1\n,1\n"), "a,count\n\"\",1\n,1");
    assert_eq!(prints("-f csv -c user -g day", ""), "day,count");
}

#[test]
fn a_group_can_hold_its_sketch() {
    let (first, second) = (sketch_of_texts(&["ann", "bob", "cy"]), sketch_of_texts(&["ann"]));
    assert_eq!(prints("-f csv -c user -g 1 -o sketch", VISITS), format!("Day,sketch\n1,{first}\n2,{second}"));
}

#[test]
fn objects_are_grouped_by_paths() {
    let log = r#"{"at": {"site": "a", "ok": true}, "id": 1}
{"id": 2, "at": {"ok": true, "site": "\u0061"}}
{"id": 3}"#;
    assert_eq!(prints("-f jsonl -c id -g at.site,at.ok", log), "at.site,at.ok,count\na,true,2\n,,1");
}

#[test]
fn a_group_has_the_sketch_of_its_rows_alone_on_any_number_of_threads() {
    let (mut table, mut alone) = ("g,v\n".to_owned(), [const { String::new() }; 3]);
    for value in 0..90_000_usize {
        let group = value.trailing_zeros().min(8) as usize / 4;
        writeln!(table, "{group},{value}").unwrap();
        writeln!(alone[group], "{value}").unwrap();
    }
    for kind in ["text", "int"] {
        let [a, b, c] = alone.each_ref().map(|lines| prints(&format!("-o sketch -p 14 -t {kind}"), lines));
        for threads in [1, 4] {
            let rows = prints(&format!("-f csv -c v -g g -o sketch -p 14 -t {kind} -j {threads}"), &table);
            assert!(rows == format!("g,sketch\n0,{a}\n1,{b}\n2,{c}"), "{kind} on {threads}");
        }
    }
}

#[test]
fn too_many_groups_are_refused() {
    let table = format!("g,v\n{}", numbered_lines(30_000, "#,1\n").repeat(3));
    assert_eq!(prints("-f csv -c v -g g -j 3 --max-groups 30000", &table).lines().count(), 30_001);
    fails("-f csv -c v -g g -j 3 --max-groups 29999", &table, "more than 29999 groups");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_follows_the_groups_and_not_the_rows() {
    let padding = "x".repeat(1_000);
    let megabyte = numbered_lines(1_000, &format!("{padding},#\n"));
    crate::assert_flat_memory("-f csv -c v -g g", "g,v\n", &megabyte, &format!("g,count\n{padding},1000\n"));
}
