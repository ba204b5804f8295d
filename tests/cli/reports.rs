//! What `info`, `verify` and the summaries say is true, and safe to print.

use serde_json::json;

use crate::field::*;
use crate::shell::{Shell, word_after};

#[test]
fn json_is_one_line_and_quiet_is_none() {
    let shell = Shell::with_field();
    let summary = shell
        .ok("ipcomp compress --json -q -e 1e-3 in.f64 a.ipc")
        .summary();
    assert_eq!(summary["bytes_written"], shell.read("a.ipc").len());
    assert_eq!(summary["error_bound"], 1e-3);
    assert!(summary["notes"][0].as_str().unwrap().contains("inferred"));
    let cut = shell.ok("head -c $(($(wc -c < a.ipc) / 2)) a.ipc | ipcomp retrieve --json -");
    assert!(
        cut.summary()["warnings"][0]
            .as_str()
            .unwrap()
            .contains("partial")
    );

    let quiet = shell.ok("ipcomp compress -q -e 1e-3 in.f64 && ipcomp -q verify a.ipc in.f64");
    assert_eq!((quiet.text(), quiet.stderr.as_str()), ("", ""));
}

#[test]
fn info_describes_the_array_and_predicts_the_bytes_read() {
    let shell = Shell::with_archive("--chunk 20x48x56");
    let info = shell.ok("ipcomp info --json out.ipc").report();
    let values = waves(&SHAPE);
    let range = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    for (field, expected) in [
        ("shape", json!(SHAPE)),
        ("dtype", json!("f64")),
        ("order", json!("c")),
        ("range", json!(range)),
        ("chunk", json!([20, 48, 56])),
        ("size", json!(shell.read("out.ipc").len())),
        ("error_bound", json!(1e-9)),
        ("partial", json!(false)),
    ] {
        assert_eq!(info[field], expected, "{field}");
    }
    assert_eq!(
        shell.ok("cat out.ipc | ipcomp info --json -").report(),
        info
    );

    let text = shell.ok("ipcomp info out.ipc");
    let rows: Vec<_> = text
        .text()
        .lines()
        .filter(|line| line.starts_with("--"))
        .collect();
    assert!(rows.len() >= 4 && rows.len() + 1 == info["retrievals"].as_array().unwrap().len());
    for row in rows {
        let words: Vec<_> = row.split_whitespace().collect();
        let read = shell.ok(&format!(
            "ipcomp retrieve --json {} {} out.ipc",
            words[0], words[1]
        ));
        assert!(read.kept_bound() <= words[2].parse().unwrap());
        assert_eq!(read.bytes_read().to_string(), words[3]);
    }
}

#[test]
fn info_copes_with_any_range() {
    let shell = Shell::new();
    for pair in [[2.5, 2.5], [f64::NAN; 2], [-1e308, 1e308], [0.0, 2e-323]] {
        let between = |step: u8| {
            let share = f64::from(step) / 64.0;
            pair[0] * (1.0 - share) + pair[1] * share
        };
        shell.write(
            "in.f64",
            f64_bytes(&(0..=64).map(between).collect::<Vec<_>>()),
        );
        shell.ok("ipcomp compress -f --rel 1e-3 --endian little in.f64 a.ipc");
        let info = shell.ok("ipcomp info --json a.ipc").report();
        assert_eq!(
            info["range"],
            json!(Some(pair).filter(|pair| !pair[0].is_nan()))
        );
        shell.ok("ipcomp info a.ipc && ipcomp verify a.ipc in.f64 && ipcomp preview a.ipc - | wc");
    }
}

#[test]
fn verify_measures_the_true_error_and_fails_on_a_broken_bound() {
    let shell = Shell::with_archive("");
    let mut values = waves(&SHAPE);
    let coarse = from_f64(&shell.ok("ipcomp retrieve -e 1e-3 out.ipc").stdout);
    let report = shell
        .ok("ipcomp verify --json -e 1e-3 out.ipc in.f64")
        .report();
    assert_eq!(report["max_error"], max_error(&values, &coarse));
    let squares: f64 = values
        .iter()
        .zip(&coarse)
        .map(|(a, b)| (a - b).powi(2))
        .sum();
    let rmse = (squares / VALUES as f64).sqrt();
    assert!((report["rmse"].as_f64().unwrap() / rmse - 1.0).abs() < 1e-9);
    assert!(report["psnr"].as_f64().unwrap() > 60.0);

    values[777] += 3e-9;
    shell.write("other.f64", f64_bytes(&values));
    let broken = shell.exits(1, "ipcomp verify out.ipc other.f64");
    assert!(broken.stderr.contains("broken at 1 of") && broken.text().contains("PSNR"));
    let (_, closed) = std::io::pipe().unwrap();
    let unread = shell
        .command("ipcomp verify out.ipc other.f64")
        .stdout(closed)
        .output();
    assert_eq!(unread.unwrap().status.code(), Some(1));
    shell.refuses(
        1,
        "ipcomp verify out.ipc <(head -c 800 in.f64)",
        &["800", "40x48x56"],
    );
}

#[test]
fn verify_lets_an_original_describe_itself() {
    let shell = Shell::new();
    for (file, options) in [
        ("netcdf4.nc", "--var inner/deep"),
        ("cdf2.nc", "--var packed"),
        ("v3_fortran_big.npy", ""),
        ("big4_planes.unf", "--shape 11x7x5"),
    ] {
        shell.ok(&format!(
            "cp \"$FIXTURES/{file}\" in && ipcomp compress -f -e 1e-3 {options} in"
        ));
        shell.ok("ipcomp retrieve -f in.ipc raw && ipcomp retrieve -f in.ipc a.npy");
        for original in ["in", "<(cat in)", "raw", "a.npy"] {
            let report = shell
                .ok(&format!("ipcomp verify --json in.ipc {original}"))
                .report();
            assert!(report["max_error"].as_f64().unwrap() <= 1e-3);
        }
    }
    shell.ok("cp \"$FIXTURES/cdf2.nc\" in && ipcomp compress -f -e 1e-3 --var packed in");
    let other = shell.exits(1, "ipcomp verify --var counts in.ipc in");
    assert!(other.stderr.contains("the file that was compressed"));
}

#[test]
fn a_cut_archive_verifies_only_for_a_target_that_it_meets() {
    let shell = Shell::with_archive("");
    shell.ok("head -c 60000 out.ipc > cut.ipc");
    assert_eq!(
        shell.ok("ipcomp info --json cut.ipc").report()["partial"],
        true
    );
    for target in ["-e 1e-9", "--size 1M", "--bitrate 20"] {
        shell.refuses(1, &format!("ipcomp verify {target} cut.ipc"), &["partial"]);
    }
    let message = shell.refuses(1, "ipcomp verify cut.ipc in.f64", &["partial"]);
    let bound = word_after(&message, "--eb ");
    let passed = shell
        .ok(&format!("ipcomp verify --json -e {bound} cut.ipc in.f64"))
        .report();
    assert_eq!(
        (&passed["partial"], &passed["violations"]),
        (&json!(true), &json!(0))
    );
}

/// A CDF-1 file of one variable of four floats.
fn netcdf(name: &str, dimension: &str, units: &str) -> Vec<u8> {
    let numbers = |numbers: &[u32]| {
        numbers
            .iter()
            .flat_map(|n| n.to_be_bytes())
            .collect::<Vec<_>>()
    };
    let text = |text: &str| {
        let padding = vec![0; text.len().next_multiple_of(4) - text.len()];
        [numbers(&[text.len() as u32]), text.into(), padding].concat()
    };
    let (dimensions, variables, attributes, char_type, float_type) = (10, 11, 12, 2, 5);
    let header = [
        b"CDF\x01".to_vec(),
        numbers(&[0, dimensions, 1]),
        text(dimension),
        numbers(&[4, 0, 0, variables, 1]),
        text(name),
        numbers(&[1, 0, attributes, 1]),
        text("units"),
        numbers(&[char_type]),
        text(units),
        numbers(&[float_type, 16]),
    ]
    .concat();
    let start = numbers(&[header.len() as u32 + 4]);
    [
        header,
        start,
        numbers(&[1.0, 2.0, 3.0, 4.0].map(f32::to_bits)),
    ]
    .concat()
}

#[test]
fn text_from_a_file_cannot_steer_the_terminal() {
    let shell = Shell::new();
    let (name, dimension, units) = ("t\u{1b}[2J", "x\ny\u{202e}", "°C \"\u{9b}31m\u{7f}");
    shell.write("in.nc", netcdf(name, dimension, units));
    let said = shell.ok(
        "ipcomp compress -e 0 in.nc a.ipc 2>&1 && ipcomp info a.ipc && ipcomp info --json a.ipc \
         && ! ipcomp compress -e 0 --var absent in.nc 2>&1 \
         && ! ipcomp verify a.ipc \"$FIXTURES/cdf1.nc\" 2>&1",
    );
    assert!(
        !said
            .text()
            .contains(['\u{1b}', '\u{9b}', '\u{7f}', '\u{202e}'])
    );
    assert!(said.text().contains("°C \"\\u{9b}31m") && said.text().contains("x\\ny"));
    let info = shell.ok("ipcomp info --json a.ipc").report();
    assert_eq!(
        [&info["name"], &info["dimensions"][0], &info["units"]],
        [name, dimension, units]
    );
}
