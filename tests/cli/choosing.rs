//! Help in choosing bounds: `estimate`, bounds files, patterns, and bounds that are searched for.

use serde_json::Value;

use crate::netcdf::{classic, field, floats, text, weather};
use crate::shell::{Shell, word_after};

/// With three files of a run. Each is warmer than the one before, and only the last has rain.
fn with_run() -> Shell {
    let shell = Shell::new();
    for step in 0..3 {
        let grid = |name: &str, seed: u64, offset: f32| {
            let units = if name == "lat" { "degrees_north" } else { "SI" };
            let values = field(seed, 3000).into_iter().map(|value| value + offset);
            (
                name.to_owned(),
                vec![0, 1],
                vec![("units", text(units))],
                floats(values),
            )
        };
        let mut variables = vec![
            grid("UWND", 1, 0.0),
            grid("VWND", 2, 0.0),
            grid("T", 3, 10.0 * step as f32),
            grid("lat", 4, 0.0),
        ];
        variables.extend((step == 2).then(|| grid("rain", 5, 2.0)));
        let file = classic(&[("y", 60), ("x", 50)], &variables);
        shell.write(&format!("{step}.nc"), file);
    }
    shell
}

/// The `key` of each variable in a summary or a report.
fn of_variables(summary: &Value, key: &str) -> Vec<f64> {
    let variables = summary["variables"].as_array().unwrap();
    (variables
        .iter()
        .map(|variable| variable[key].as_f64().unwrap()))
    .collect()
}

#[test]
fn an_estimate_lists_each_variable_and_adds_up_the_files() {
    let shell = with_run();
    let tables = shell.ok("ipcomp estimate ?.nc --var '*WND' --var lat");
    let row = |start: &str| {
        tables
            .text()
            .lines()
            .find(|line| line.starts_with(start))
            .unwrap()
    };
    assert!(
        row("UWND").contains("data") && row("UWND").contains("SI") && row("UWND").contains(" to ")
    );
    assert!(row("lat").contains("coordinate") && row("lat").ends_with("kept exact"));
    assert!(row("--rel").contains("1e-9") && row("(total)").contains("kB"));

    let report = shell.ok("ipcomp estimate --json 0.nc - < 2.nc").report();
    let size = |estimate: &Value| estimate["sizes"][2]["size"].as_u64().unwrap();
    assert_eq!(report["sizes"][2]["rel"], 1e-3);
    assert_eq!(
        size(&report),
        size(&report["files"][0]) + size(&report["files"][1])
    );
    shell.ok("ipcomp compress --rel 1e-3 2.nc");
    let real = shell.read("2.nc.ipc").len() as u64;
    assert!(size(&report["files"][1]).abs_diff(real) < real / 20);
    shell.refuses(
        2,
        "ipcomp estimate ?.nc --var rian",
        &["nearest name is 'rain'"],
    );
    shell.refuses(1, "ipcomp estimate 0.nc 7.nc", &["7.nc"]);
}

#[test]
fn a_series_shares_the_bounds_that_an_estimate_writes() {
    let shell = with_run();
    shell.ok("ipcomp estimate --rel 1e-3 --write-bounds run.toml ?.nc");
    let printed = shell.ok("ipcomp estimate --rel 1e-3 --write-bounds - ?.nc");
    assert_eq!(printed.stdout, shell.read("run.toml"));
    let of_temperature: f64 = word_after(printed.text(), "\nT = ").parse().unwrap();
    assert!((0.0235..0.024).contains(&of_temperature));
    let batch = shell.ok("ipcomp compress --json --verify --bounds run.toml --into out ?.nc");
    for file in batch.summary()["files"].as_array().unwrap() {
        assert_eq!(
            of_variables(file, "error_bound")[2..4],
            [of_temperature, 0.0]
        );
    }
    shell.ok("ipcomp compress --bounds run.toml --var T 2.nc");

    // The archives of other bounds are not complete.
    shell.write("run.toml", "[bounds]\nT = 1");
    shell.refuses(
        1,
        "ipcomp compress --bounds run.toml --into out ?.nc",
        &["other options"],
    );
    shell.refuses(
        1,
        "ipcomp estimate --rel 1e-2 --write-bounds run.toml 0.nc",
        &["exists"],
    );
    shell.refuses(
        1,
        "ipcomp estimate -f --rel 1e-2 --write-bounds ?.nc",
        &["0.nc"],
    );
    shell.refuses(
        1,
        "ipcomp compress -f --bounds run.toml 0.nc run.toml",
        &["same file"],
    );
    shell.refuses(
        2,
        "ipcomp estimate --write-bounds new.toml 0.nc",
        &["--rel"],
    );
}

#[test]
fn flags_follow_the_file_and_names_win_over_patterns() {
    let shell = with_run();
    shell.write(
        "b.toml",
        "[bounds]\nVWND = 0.25\n'*WND' = 0.05\nT = 'rel:1e-3'\n",
    );
    let line = "ipcomp compress --json -e 0.01 --bounds b.toml --bound '?WND=0.5' --bound T=1 2.nc";
    let bounds = of_variables(&shell.ok(line).summary(), "error_bound");
    assert_eq!(bounds, [0.5, 0.25, 1.0, 0.0, 0.01]);
    shell.refuses(
        0,
        "ipcomp compress -f --bounds b.toml 2.nc",
        &["for want of a bound: 'rain'"],
    );
    let read = shell.ok("ipcomp retrieve --json --var '*WND' --bound '*=0.9' 2.nc.ipc back.nc");
    let bounds = of_variables(&read.summary(), "error_bound");
    let (winds, others) = bounds.split_at(2);
    assert!(
        winds.iter().all(|&bound| bound > 0.05 && bound <= 0.9),
        "{bounds:?}"
    );
    assert!(others.iter().all(|&bound| bound == 0.0), "{bounds:?}");

    shell.write("bad.toml", "[bounds]\n*WND = 0.05\n");
    shell.refuses(
        1,
        "ipcomp compress --bounds bad.toml 0.nc",
        &["bad.toml", "line 2"],
    );
    shell.refuses(1, "ipcomp compress --bounds none.toml 0.nc", &["none.toml"]);
    shell.refuses(2, "ipcomp compress --bound T=1 0.nc", &["--rel"]);
}

#[test]
fn a_rule_must_match_in_some_input() {
    let shell = with_run();
    shell.ok("ipcomp compress -e 0.1 --bound 'r*=0' --into out ?.nc");
    shell.ok("ipcomp retrieve --var '[Tr]*' --bound 'r*=0.5' --into back out/*");
    let line = "ipcomp compress -e 0.1 --bound '*WDN=1' --into other ?.nc";
    shell.refuses(2, line, &["variable '*WDN'", "nearest name is 'UWND'"]);
    assert!(!shell.path("other").exists());
    shell.refuses(
        1,
        "ipcomp compress -e 0.1 --bound 'r*=0' 0.nc",
        &["no variable 'r*'"],
    );
}

#[test]
fn arrays_without_a_name_share_a_bound_as_x() {
    let shell = Shell::with_field();
    shell.ok("head -c 40000 in.f64 > a.f64; tail -c 40000 in.f64 > b.f64");
    let tables = shell.ok("ipcomp estimate --shape 5000 --rel 1e-2 --write-bounds b.toml [ab].f64");
    assert!(tables.text().contains("\na.f64 ") && tables.text().contains("\nb.f64 "));
    let file = String::from_utf8(shell.read("b.toml")).unwrap();
    let summary = shell
        .ok("ipcomp compress --json --shape 5000 --bounds b.toml a.f64")
        .summary();
    assert_eq!(
        summary["error_bound"],
        word_after(&file, "\nx = ").parse::<f64>().unwrap()
    );
}

#[test]
fn a_size_a_bitrate_and_a_psnr_find_the_bound() {
    let shell = Shell::with_field();
    shell.ok("head -c 86016 in.f64 > part.f64");
    let compress = "ipcomp compress --json --shape 4x48x56 --dtype f64";
    let by_size = shell
        .ok(&format!("{compress} --size 5376 part.f64 a.ipc"))
        .summary();
    assert!((5108..=5376).contains(&shell.read("a.ipc").len()));
    let piped = shell.ok(&format!("cat part.f64 | {compress} --bitrate 4 - | cat"));
    assert!(piped.stdout == shell.read("a.ipc"));
    let verified = shell.ok("ipcomp verify --json a.ipc part.f64").report();
    assert!(verified["max_error"].as_f64() <= by_size["error_bound"].as_f64());

    let by_psnr = shell
        .ok(&format!("{compress} --psnr 70 part.f64 b.ipc"))
        .summary();
    let verified = shell.ok("ipcomp verify --json b.ipc part.f64").report();
    for psnr in [&by_psnr["psnr"], &verified["psnr"]] {
        assert!((70.0..=71.0).contains(&psnr.as_f64().unwrap()), "{psnr}");
    }
    shell.refuses(
        1,
        &format!("{compress} --size 9 part.f64 c.ipc"),
        &["least that works"],
    );
    shell.refuses(
        2,
        &format!("{compress} --psnr -3 part.f64 c.ipc"),
        &["above zero"],
    );
    shell.refuses(
        2,
        &format!("{compress} --psnr 9 -e 1 part.f64 c.ipc"),
        &["--psnr"],
    );
    assert!(!shell.path("c.ipc").exists());
}

#[test]
fn each_input_of_a_batch_has_the_budget_to_itself() {
    let shell = with_run();
    shell.write("w.nc", weather());
    shell.ok("ipcomp compress --size 16KB --verify --into out 0.nc w.nc");
    for name in ["out/0.nc.ipc", "out/w.nc.ipc"] {
        assert!(
            (15_200..=16_000).contains(&shell.read(name).len()),
            "{name}"
        );
    }
    shell.refuses(
        1,
        "ipcomp compress --size 17KB --into out 0.nc",
        &["other options"],
    );
}
