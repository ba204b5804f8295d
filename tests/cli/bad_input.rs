//! Bad input is refused with its cause and a remedy that works.

use crate::field::VALUES;
use crate::shell::{Shell, word_after};

#[test]
fn wrong_usage_exits_with_2() {
    let shell = Shell::with_archive("");
    shell.ok("cp in.f64 in.bin");
    for (arguments, word) in [
        ("compress in.f64", "--eb"),
        ("compress -e 1 --rel 1 in.f64", "cannot be used with"),
        ("compress -e 1 in.bin", "--dtype"),
        ("compress -e 1 --shape 4xx in.f64", "not a shape"),
        (
            "compress -e 1 --shape 40x48x56 --chunk 8x8 in.f64",
            "one positive length per axis",
        ),
        ("compress -e 1 --threads 0 in.f64", "--threads"),
        ("retrieve -e 1 --size 1M out.ipc", "cannot be used with"),
        ("retrieve --size 12Q out.ipc", "500K"),
        ("retrieve --region 0:9:0 out.ipc", "not a region"),
        ("retrieve --region 0:41 out.ipc", "40x48x56"),
        ("retrieve --region :,:,:,: out.ipc", "4 axes"),
        ("retrieve --cache - out.ipc", "regular file"),
        ("trim out.ipc small.ipc", "--bitrate"),
        ("verify - -", "both"),
    ] {
        shell.refuses(2, &format!("ipcomp {arguments}"), &[word]);
    }
    assert_eq!(shell.files(), ["in.bin", "in.f64", "out.ipc"]);
}

#[test]
fn a_length_that_does_not_fit_is_refused_with_both_sizes() {
    let shell = Shell::with_field();
    let (has, needs) = ((VALUES * 8).to_string(), (VALUES * 4).to_string());
    let compress = "ipcomp compress -e 1 --shape 40x48x56";
    let words = [&has, &needs, "--dtype f64"];
    shell.refuses(1, &format!("{compress} --dtype f32 in.f64 a.ipc"), &words);
    let short = format!("head -c {needs} in.f64 | {compress} --dtype f64 - a.ipc");
    shell.refuses(1, &short, &[&has, &needs]);
    let long = format!("{compress} --dtype f64 <(cat in.f64 in.f64) a.ipc");
    shell.refuses(1, &long, &[&has]);
    assert_eq!(shell.files(), ["in.f64"]);
}

#[test]
fn what_is_no_array_is_named() {
    let shell = Shell::with_archive("");
    shell.write(
        "in.zst",
        zstd::encode_all(&shell.read("in.f64")[..], 1).unwrap(),
    );
    shell.write(
        "swapped.f64",
        crate::field::byte_swapped(&shell.read("in.f64"), 8),
    );
    shell.write("text.f64", "1.5 2.25 3.125 4.0\n".repeat(64));
    shell.write("empty.f64", "");
    for (input, word) in [
        ("\"$FIXTURES/ramp.gz\"", "gzip"),
        ("in.zst", "zstd"),
        ("out.ipc", "archive"),
        ("- < out.ipc", "archive"),
        ("swapped.f64", "--endian big"),
        ("text.f64", "text"),
        ("empty.f64", "empty"),
        ("absent.f64", "cannot open"),
        (".", "directory"),
    ] {
        shell.refuses(1, &format!("ipcomp compress -e 1 {input} a.ipc"), &[word]);
    }
    assert!(!shell.path("a.ipc").exists());
    shell.refuses(1, "ipcomp retrieve in.f64", &["not an IPComp archive"]);
}

#[test]
fn a_later_format_version_asks_for_an_upgrade() {
    let shell = Shell::with_archive("");
    let mut archive = shell.read("out.ipc");
    archive[4] += 1;
    shell.write("out.ipc", archive);
    for command in ["info", "verify", "retrieve"] {
        shell.refuses(1, &format!("ipcomp {command} out.ipc"), &["upgrade"]);
        shell.refuses(1, &format!("ipcomp {command} <(cat out.ipc)"), &["upgrade"]);
    }
}

#[test]
fn a_flipped_bit_fails_verification_and_never_breaks_the_bound() {
    let shell = Shell::with_archive("");
    let (archive, mut random) = (shell.read("out.ipc"), fastrand::Rng::with_seed(3));
    let sound = shell.ok("ipcomp retrieve out.ipc").stdout;
    for trial in 0..12 {
        let mut damaged = archive.clone();
        damaged[random.usize(..archive.len() >> trial)] ^= 1 << random.u8(..8);
        shell.write("bad.ipc", damaged);
        shell.refuses(1, "ipcomp verify bad.ipc", &["damaged"]);
        let outcome = shell.ok("ipcomp retrieve -q bad.ipc x || test $? = 1");
        match std::fs::read(shell.path("x")) {
            Ok(retrieved) => assert!(retrieved == sound),
            Err(_) => assert!(outcome.stderr.contains("damaged")),
        }
        shell.ok("rm -f x");
    }
}

#[test]
fn what_is_no_bound_is_refused_with_one_that_works() {
    let shell = Shell::with_archive("");
    for (command, files) in [("compress", "in.f64 -"), ("retrieve", "out.ipc")] {
        for option in ["-e", "--rel"] {
            for bound in ["-1", "-1e-3", "nan", "inf"] {
                let line = |bound: &str| format!("ipcomp {command} {option} {bound} {files}");
                let message = shell.refuses(2, &line(bound), &["not negative"]);
                shell.ok(&line(word_after(&message, "the least that works is ")));
            }
        }
    }
}

#[test]
fn too_tight_a_bound_is_refused_with_the_nearest_that_works() {
    let shell = Shell::with_field();
    shell.ok("ipcomp compress --rel 1e-4 in.f64 out.ipc");
    for source in ["out.ipc", "<(cat out.ipc)"] {
        let message = shell.refuses(1, &format!("ipcomp retrieve --rel 1e-6 {source}"), &[]);
        for option in ["--eb ", "--rel "] {
            let nearest: f64 = word_after(&message, option).parse().unwrap();
            let line = |bound: f64| format!("ipcomp retrieve --json {option}{bound:e} {source}");
            assert!(shell.ok(&line(nearest)).kept_bound() < 4e-4);
            shell.refuses(1, &line(nearest * 0.99), &["cannot meet"]);
        }
    }
}

#[test]
fn too_small_a_budget_is_refused_with_the_least_that_works() {
    let shell = Shell::with_archive("--chunk 16x48x56");
    for (command, out) in [("retrieve", "-"), ("trim", "-"), ("preview", "-")] {
        for source in ["out.ipc", "<(cat out.ipc)"] {
            let line = |budget: &str| format!("ipcomp {command} --json {budget} {source} {out}");
            let message = shell.refuses(1, &line("--bitrate 1e-4"), &["too small"]);
            let least: usize = word_after(&message, "works is ").parse().unwrap();
            assert!(shell.ok(&line(&format!("--size {least}"))).bytes_read() <= least);
            shell.refuses(1, &line(&format!("--size {}", least - 1)), &["too small"]);
            let bitrate: f64 = word_after(&message, "bytes (").parse().unwrap();
            assert!(bitrate * VALUES as f64 / 8.0 < least as f64 * 1.05);
            shell.ok(&line(&format!("--bitrate {bitrate}")));
        }
    }
}
