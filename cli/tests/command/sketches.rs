//! `--format sketches`. `tests/tests/server/cli/` feeds it what psql really prints.

use crate::{fails, numbered_lines, prints, sketch_of_texts, warns};

#[test]
fn saved_sketches_are_merged() {
    let (first, second) = (numbered_lines(9_000, "#\n"), numbered_lines(20, "1#\nx#\n"));
    for precision in ["-p 11", "-p 16", "-p 20"] {
        let sketch = |lines: &str| prints(&format!("-o sketch {precision}"), lines);
        let saved = format!("{}\r\n\n{}\n{}", sketch(&first), sketch(""), sketch(&second));
        assert!(prints("-f sketches -o sketch", &saved) == sketch(&(first.clone() + &second)), "{precision}");
    }
    assert_eq!(prints("-f sketches", ""), "0");
    let grouped = prints("-f csv -c v -g g -o sketch", "g,v\n\"x,y\",a\n,b\nz,a\n");
    assert_eq!(prints("-f sketches -o sketch", grouped), sketch_of_texts(&["a", "b"]));
}

#[test]
fn the_longest_sketches_fit_on_a_line() {
    let keys: Vec<u8> = (0..600_000).flat_map(i32::to_le_bytes).collect();
    let saved = prints("-f i32 -p 20 -o sketch", keys);
    assert!(prints("-f sketches -o sketch", &saved) == saved);
    fails("", &saved, "to merge sketches, use --format sketches");
}

#[test]
fn precisions_are_folded_only_on_request() {
    let lines = numbered_lines(9_000, "#\n");
    let [low, high] = ["-p 11", "-p 16"].map(|precision| prints(&format!("-o sketch {precision}"), &lines));
    let both = format!("{high}\n{low}\n");
    fails(
        "-f sketches",
        &both,
        "line 2: cannot merge hll sketches with log2m 16 and 11; --precision 11 folds",
    );
    assert!(prints("-f sketches -o sketch -p 11", &both) == low);
    fails("-f sketches -p 16", &both, "line 2: cannot raise log2m from 11 to 16");
    assert!(prints("-f sketches -o json", &low).contains("\"precision\":11,\"values\":1,"));
}

#[test]
fn what_is_no_sketch_is_named_with_its_line() {
    let good = sketch_of_texts(&["a"]);
    fails("-f sketches", "hello", "line 1: \"hello\" is not a sketch");
    fails("-f sketches", format!("a\nb\n{good}"), "line 1: \"a\" is not a sketch");
    fails("-f sketches", format!("{good}\noops\n{good}"), "line 2: \"oops\" is not a sketch");
    fails("-f sketches", format!("{}\n{good}", &good[1..]), "line 1: \"x12");
    fails(
        "-f sketches",
        format!("{good}\n\n{}", &good[..good.len() - 2]),
        "line 3: invalid sketch: explicit data",
    );
    fails("-f sketches", format!("{good}|{good}"), "line 1: more than one sketch");
    fails("-f sketches", format!("{good}\n\\x10907f"), "undefined, so there is no count");
    assert_eq!(prints("-f sketches -o sketch", format!("{good}\n\\x10907f")), "\\x10907f");
}

#[test]
fn sketches_read_as_lines_get_a_hint() {
    let saved = format!("{}\n{}\n", sketch_of_texts(&["a", "b", "c"]), sketch_of_texts(&["d"]));
    assert_eq!(warns("", &saved, "use --format sketches"), "2");
    assert_eq!(warns("", format!(" users\n------\n {saved}"), "use --format sketches"), "4");
    assert_eq!(prints("", "\\xdeadbeef\n\\x12\n"), "2");
}
