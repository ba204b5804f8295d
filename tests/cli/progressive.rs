//! Caches, trimmed archives, prefixes, streams and regions.

use serde_json::json;

use crate::field::*;
use crate::shell::{Shell, word_after};

#[test]
fn a_cache_refines_without_reading_blocks_twice() {
    let shell = Shell::with_archive("");
    let mut total = 0;
    for bound in [1e-2, 1e-3, 1e-4, 1e-6] {
        let step = shell.ok(&format!(
            "ipcomp retrieve --json -e {bound} --cache c.ipc out.ipc"
        ));
        assert!(step.kept_bound() <= bound);
        total += step.bytes_read();
        let alone = shell.ok(&format!("ipcomp retrieve --json -e {bound} c.ipc"));
        assert!(alone.kept_bound() <= bound);
    }
    let again = shell.ok("ipcomp retrieve --json -e 1e-6 --cache c.ipc out.ipc");
    let header = again.bytes_read();
    assert!(header * 20 < total);
    assert_eq!(total - 3 * header, shell.read("c.ipc").len());
    shell.ok("ipcomp verify c.ipc in.f64");
}

#[test]
fn a_foreign_cache_is_refused_and_kept() {
    let shell = Shell::with_archive("");
    shell.ok("ipcomp compress -e 1e-8 in.f64 other.ipc");
    for cache in ["other.ipc", "in.f64"] {
        let before = shell.read(cache);
        let line = format!("ipcomp retrieve -f --cache {cache} out.ipc");
        shell.refuses(1, &line, &["as a cache"]);
        assert!(shell.read(cache) == before);
    }
}

#[test]
fn an_interrupted_run_leaves_the_cache_usable() {
    let shell = Shell::with_archive("");
    shell.ok("ipcomp retrieve -e 1e-2 --cache c.ipc out.ipc");
    let before = shell.read("c.ipc");
    let refine = "ipcomp retrieve --json -e 1e-8 --cache c.ipc out.ipc";
    let killed = shell.ok(&format!("ulimit -c 0 -f 40; {refine}; kill -l $?"));
    assert_eq!(killed.text(), "XFSZ\n");
    assert!(shell.read("c.ipc") == before);
    assert!(shell.ok(refine).kept_bound() <= 1e-8);
}

#[test]
fn a_cache_of_one_region_is_a_sound_archive() {
    let shell = Shell::with_archive("--chunk 16x48x56");
    let part = shell
        .ok("ipcomp retrieve --region 0:8 --cache c.ipc out.ipc")
        .stdout;
    assert!(shell.ok("ipcomp retrieve --region 0:8 c.ipc").stdout == part);
    assert!(shell.ok("ipcomp info --json c.ipc").report()["error_bound"].is_null());
    shell.ok("ipcomp verify c.ipc");
    shell.refuses(1, "ipcomp retrieve c.ipc", &["another region"]);
}

#[test]
fn a_trimmed_archive_is_what_retrieve_would_read() {
    let shell = Shell::with_archive("--chunk 20x48x56");
    for target in ["-e 1e-3", "--rel 1e-2", "--bitrate 4", "--size 30K"] {
        let direct = shell.ok(&format!("ipcomp retrieve --json {target} out.ipc"));
        let trim = shell.ok(&format!("ipcomp trim -f --json {target} out.ipc small.ipc"));
        assert_eq!(shell.read("small.ipc").len(), direct.bytes_read());
        assert_eq!(trim.summary()["bytes_written"], direct.bytes_read());
        let trimmed = shell.ok("ipcomp retrieve --json small.ipc");
        assert!(trimmed.stdout == direct.stdout && trimmed.kept_bound() <= direct.kept_bound());
        assert_eq!(trimmed.summary()["partial"], false);
        assert!(shell.ok("ipcomp info small.ipc").text().contains("trimmed"));
    }
}

#[test]
fn every_prefix_states_the_bound_that_it_meets() {
    let shell = Shell::with_archive("--chunk 20x48x56");
    let size = shell.read("out.ipc").len();
    let message = shell.refuses(1, "ipcomp retrieve --size 0 out.ipc", &[]);
    let least: usize = word_after(&message, "works is ").parse().unwrap();
    for length in [0, 3, 20, least - 1] {
        shell.refuses(
            1,
            &format!("head -c {length} out.ipc | ipcomp retrieve -"),
            &["error"],
        );
    }
    let mut looser = f64::INFINITY;
    for length in [
        least,
        least + size / 50,
        least + size / 7,
        size / 2,
        size * 4 / 5,
    ] {
        shell.write("cut.ipc", &shell.read("out.ipc")[..length]);
        for source in ["cut.ipc", "<(cat cut.ipc)"] {
            let prefix = shell.ok(&format!("ipcomp retrieve --json {source}"));
            let bound = prefix.kept_bound();
            assert!(bound <= looser);
            looser = bound;
            assert_eq!(prefix.summary()["partial"], true);
            let warned = shell.ok(&format!("ipcomp retrieve -q {source}")).stderr;
            assert!(warned.starts_with("warning: the archive is partial"));
            assert!(word_after(&warned, "bound of ").parse::<f64>().unwrap() >= bound);

            let tighter = format!("ipcomp retrieve -e {:e} {source}", bound / 2.0);
            let message = shell.refuses(1, &tighter, &["partial", "cannot meet"]);
            shell.ok(&format!(
                "ipcomp retrieve -e {} {source}",
                word_after(&message, "--eb ")
            ));
        }
    }
    assert!(looser < 1e-5);
}

#[test]
fn a_stream_is_read_no_further_than_needed() {
    let shell = Shell::with_archive("");
    let size = shell.read("out.ipc").len();
    for target in ["-e 1e-2", "--size 20000"] {
        let line = format!("cat out.ipc | {{ ipcomp retrieve --json {target} - && cat > rest; }}");
        let streamed = shell.ok(&line);
        assert_eq!(streamed.bytes_read() + shell.read("rest").len(), size);
        assert!(streamed.bytes_read() * 5 < size && streamed.kept_bound() < 1.0);
        assert_eq!(streamed.summary()["partial"], false);
    }
    let from_fifo = "mkfifo fifo; cat out.ipc > fifo & ipcomp retrieve --json -e 1e-2 fifo";
    assert!(shell.ok(from_fifo).kept_bound() <= 1e-2);
}

#[test]
fn a_redirected_file_is_read_by_ranges_from_where_it_stands() {
    let shell = Shell::with_archive("");
    let direct = shell.ok("ipcomp retrieve --json -e 1e-4 out.ipc");
    let redirected = shell.ok("{ echo title; cat out.ipc; } > wrapped; \
         { read; ipcomp retrieve --json -e 1e-4 -; } < wrapped");
    assert!(redirected.stdout == direct.stdout && redirected.stderr == direct.stderr);
}

#[test]
fn a_region_is_the_same_slice_of_a_whole_retrieval() {
    let shell = Shell::with_archive("--chunk 16x24x28");
    let whole = shell.ok("ipcomp retrieve --json -e 1e-4 out.ipc");
    let values = from_f64(&whole.stdout);
    for (region, ranges) in [
        ("3:20,:,10:12", [3..20, 0..48, 10..12]),
        ("-1", [39..40, 0..48, 0..56]),
        ("-5:,:7,30", [35..40, 0..7, 30..31]),
    ] {
        let line = format!("ipcomp retrieve -f --json -e 1e-4 --region {region} out.ipc a.npy");
        let part = shell.ok(&line);
        assert!(part.bytes_read() * 2 < whole.bytes_read());
        let [planes, rows, columns] = ranges.clone().map(|range| range.len());
        assert_eq!(part.summary()["shape"], json!([planes, rows, columns]));

        let is_inside = |place: &usize| {
            let index = [place / (48 * 56), place / 56 % 48, place % 56];
            ranges
                .iter()
                .zip(index)
                .all(|(range, index)| range.contains(&index))
        };
        let expected: Vec<_> = (0..VALUES)
            .filter(is_inside)
            .map(|place| values[place])
            .collect();
        let file = shell.read("a.npy");
        let (header, stored) = split_npy(&file);
        assert!(header.contains(&format!("({planes}, {rows}, {columns}")));
        assert!(from_f64(stored) == expected);
    }
}

#[test]
fn steps_give_the_values_of_the_whole() {
    let shell = Shell::with_archive("");
    let read = |options: &str| {
        let line = format!("ipcomp retrieve -e 1e-3 {options} out.ipc");
        from_f64(&shell.ok(&line).stdout)
    };
    let is_wanted = |place: usize| place / 56 / 48 % 4 == 1 && place.is_multiple_of(8);
    let whole = read("").into_iter().enumerate();
    let expected: Vec<_> = whole
        .filter_map(|(place, value)| is_wanted(place).then_some(value))
        .collect();
    assert_eq!(read("--region 1::4,:,::8"), expected);
}

#[test]
fn a_budget_can_serve_the_typical_error() {
    let shell = Shell::with_archive("");
    let rmse = |options: &str| {
        let report = shell
            .ok(&format!("ipcomp verify --json {options} in.f64"))
            .report();
        report["rmse"].as_f64().unwrap()
    };
    let typical = "--bitrate 1 --minimize rmse out.ipc";
    assert!(rmse(typical) < rmse("--bitrate 1 out.ipc"));
    shell
        .ok(&format!("ipcomp retrieve --json {typical}"))
        .kept_bound();
    shell.ok(&format!("ipcomp trim {typical} trim.ipc"));
    assert_eq!(rmse("--minimize rmse trim.ipc"), rmse(typical));
}
