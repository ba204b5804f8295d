//! Many inputs with `--into`, and what happens to a glob without it.

use serde_json::Value;

use crate::field::{f64_bytes, waves};
use crate::netcdf::{classic, field, floats};
use crate::shell::{Outcome, Shell};

const COMPRESS: &str = "ipcomp compress --json -e 1e-3";

/// A netCDF file with these gridded variables, whose values depend on `seed`.
fn netcdf(seed: u64, names: &[&str]) -> Vec<u8> {
    let variable = |name: &&str| {
        (
            name.to_string(),
            vec![0, 1],
            vec![],
            floats(field(seed, 3000)),
        )
    };
    let variables: Vec<_> = names.iter().map(variable).collect();
    classic(&[("y", 60), ("x", 50)], &variables)
}

/// With `a.nc`, `b.nc` and `c.nc` in the folder `run`. Only the first two have the variable `q`.
fn with_run() -> Shell {
    let shell = Shell::new();
    shell.ok("mkdir run");
    shell.write("run/a.nc", netcdf(1, &["T", "q"]));
    shell.write("run/b.nc", netcdf(2, &["T", "q"]));
    shell.write("run/c.nc", netcdf(3, &["T", "p"]));
    shell
}

/// The `key` of each input in a batch's JSON.
fn each(outcome: &Outcome, key: &str) -> Vec<Value> {
    let summary = outcome.summary();
    let files = summary["files"].as_array().unwrap();
    files.iter().map(|file| file[key].clone()).collect()
}

fn listing(shell: &Shell, folder: &str) -> String {
    let names = shell.ok(&format!("LC_ALL=C ls {folder}"));
    names.text().trim_end().replace('\n', " ")
}

#[test]
fn each_output_is_what_a_single_command_writes() {
    let shell = with_run();
    shell.write("run/d_30x40.f64", f64_bytes(&waves(&[30, 40])));
    shell.ok("cp $FIXTURES/v1_c_little.npy run/e.npy");
    let limits = "--threads 3 --memory 64M";
    let compressed = shell.ok(&format!(
        "{COMPRESS} {limits} --verify --into deep/ipc run/*"
    ));
    assert_eq!(each(&compressed, "status"), ["written"; 5]);
    assert_eq!(each(&compressed, "verified"), [true; 5]);
    assert_eq!(each(&compressed, "output")[0], "deep/ipc/a.nc.ipc");
    shell.ok("ipcomp retrieve -e 0.1 --into back deep/ipc/*");
    shell.ok("ipcomp optimize --plans 0.3 --into better deep/ipc/*");
    assert_eq!(listing(&shell, "back"), listing(&shell, "run"));
    shell.ok(&format!(
        "set -e; for name in $(ls run); do
             {COMPRESS} {limits} run/$name - | cmp - deep/ipc/$name.ipc
             ipcomp optimize --plans 0.3 deep/ipc/$name.ipc - | cmp - better/$name.ipc
             ipcomp retrieve -e 0.1 deep/ipc/$name.ipc $name
             cmp $name back/$name
         done"
    ));
}

#[test]
fn retrieved_files_are_named_for_their_format() {
    let shell = with_run();
    shell.write("in_30x40.f64", f64_bytes(&waves(&[30, 40])));
    shell.ok(&format!(
        "{COMPRESS} run/a.nc a.h5.ipc && cp a.h5.ipc b.001.ipc && cp a.h5.ipc c \
         && {COMPRESS} in_30x40.f64 d.ipc && cp d.ipc e.dat.ipc"
    ));
    shell.ok("ipcomp retrieve --into plain *.ipc c");
    assert_eq!(listing(&shell, "plain"), "a.nc b.001.nc c.nc d.f64 e.dat");
    shell.ok("ipcomp retrieve --format npy --var T --into npy a.h5.ipc c");
    assert_eq!(listing(&shell, "npy"), "a.npy c.npy");
    assert!(shell.read("npy/a.npy").starts_with(b"\x93NUMPY"));
}

#[test]
fn a_bad_input_is_reported_and_stops_no_other() {
    let shell = with_run();
    shell.ok("truncate -s 5000 run/b.nc && mkfifo fifo");
    let inputs = "run/b.nc absent run fifo - https://user:secret@localhost/x run/[ac].nc";
    let line = format!("ipcomp compress -q -e 1e-3 --into out {inputs}");
    let words = ["run/b.nc: error", "absent: error", "run/*", "regular files"];
    let message = shell.refuses(1, &line, &words);
    assert!(message.lines().count() == 6 && !message.contains("secret"));
    assert_eq!(listing(&shell, "out"), "a.nc.ipc c.nc.ipc");

    let again = shell.exits(1, &format!("{COMPRESS} --into out run/*"));
    assert_eq!(each(&again, "status"), ["complete", "failed", "complete"]);
    assert!(each(&again, "error")[1].is_string() && again.summary()["failed"] == 1);

    // Damage that shows only once the blocks are read.
    let mut damaged = shell.read("out/a.nc.ipc");
    *damaged.last_mut().unwrap() ^= 1;
    shell.write("out/a.nc.ipc", damaged);
    let words = ["a.nc.ipc: error", "1 written, 1 failed"];
    shell.refuses(1, "ipcomp retrieve --into back out/*", &words);
    assert_eq!(listing(&shell, "back"), "c.nc");
}

#[test]
fn only_a_complete_output_is_skipped_and_no_other_is_replaced_without_force() {
    let shell = with_run();
    let line = format!("{COMPRESS} --into out run/*");
    shell.ok(&format!("{line} && rm out/b.nc.ipc"));
    // A crash can leave a torn line.
    shell.ok("printf '\\n{\"outp' >> out/.ipcomp.journal");
    let statuses =
        |status, more: &str| each(&shell.exits(status, &format!("{line} {more}")), "status");
    assert_eq!(statuses(0, ""), ["complete", "written", "complete"]);
    assert_eq!(statuses(0, "-f --threads 1"), ["complete"; 3]);

    shell.write("other.nc", netcdf(9, &["T", "q"]));
    for (change, why) in [
        // The input keeps its length and its time of modification.
        (
            "touch -r run/a.nc other.nc && cp -p other.nc run/a.nc",
            "input has been changed",
        ),
        ("truncate -s -1 out/a.nc.ipc", "not as a run"),
        ("echo precious > out/a.nc.ipc", "not as a run"),
        (
            "ipcomp compress -f -e 1e-3 --bound T=1 --into out run/a.nc",
            "other options",
        ),
        (
            "cp -p run/a.nc . && ipcomp compress -f -e 1e-3 --into out a.nc",
            "was made from",
        ),
    ] {
        shell.ok(change);
        let before = shell.read("out/a.nc.ipc");
        shell.refuses(1, &line, &[why, "\"failed\":1"]);
        assert!(shell.read("out/a.nc.ipc") == before);
        assert_eq!(statuses(0, "-f"), ["written", "complete", "complete"]);
        shell.ok("ipcomp verify -e 1e-3 out/a.nc.ipc run/a.nc");
    }

    shell.ok("ipcomp retrieve -e 0.1 --into back out/* && ipcomp optimize --into better out/*");
    for other in [
        "retrieve -e 0.2 --into back",
        "optimize --plans none --into better",
    ] {
        shell.refuses(1, &format!("ipcomp {other} out/*"), &["3 failed"]);
    }
    shell.refuses(1, "ipcomp retrieve --into run out/*", &["3 failed"]);
    assert!(shell.read("run/b.nc") == netcdf(2, &["T", "q"]));
}

#[test]
fn verify_checks_once_what_an_earlier_run_wrote_without_it() {
    let shell = with_run();
    shell.ok(&format!(
        "{COMPRESS} --into out run/* && cp -p out/b.nc.ipc kept"
    ));
    let mut rotten = shell.read("kept");
    *rotten.last_mut().unwrap() ^= 1;
    shell.write("out/b.nc.ipc", rotten);
    shell.ok("touch -r kept out/b.nc.ipc");
    let line = format!("{COMPRESS} --verify --into out run/*");
    let first = shell.exits(1, &line);
    assert_eq!(each(&first, "status"), ["complete", "failed", "complete"]);
    assert_eq!(first.stderr.matches("now verified").count(), 2);
    let second = shell.ok(&format!("rm out/b.nc.ipc && {line}"));
    assert_eq!(each(&second, "status"), ["complete", "written", "complete"]);
    assert!(!second.stderr.contains("now verified"));
}

#[test]
fn no_output_lands_on_another_or_on_an_input() {
    let shell = with_run();
    shell.ok("mkdir more && cp run/b.nc more/a.nc");
    let line = format!("{COMPRESS} -f --into out run/* more/*");
    shell.refuses(2, &line, &["run/a.nc", "more/a.nc", "both"]);
    assert!(!shell.path("out").exists());
    let repeated = shell.ok(&format!("{COMPRESS} --into out run/* ./run/a.nc"));
    assert_eq!(each(&repeated, "status"), ["written"; 3]);

    let before = shell.read("out/b.nc.ipc");
    shell.refuses(1, "ipcomp optimize -f --into out out/*", &["3 failed"]);
    shell.ok("cp out/a.nc.ipc b.nc.ipc && ln out/b.nc.ipc linked.ipc");
    let line = "ipcomp optimize -f --into out b.nc.ipc linked.ipc";
    shell.refuses(1, line, &["which this command reads"]);
    shell.ok("ln -sf b.nc.ipc out/a.nc.ipc");
    let line = format!("{COMPRESS} -f --into out run/a.nc");
    shell.refuses(1, &line, &["not a regular file"]);
    assert!(shell.read("out/b.nc.ipc") == before);

    let line = format!("{COMPRESS} -f --into run/*");
    shell.refuses(2, &line, &["run/a.nc", "not a folder"]);
}

#[test]
fn a_name_may_be_in_some_inputs_but_not_in_none() {
    let shell = with_run();
    shell.ok(&format!(
        "{COMPRESS} --bound q=0 --bound p=0.5 --into all run/*"
    ));
    shell.ok(&format!(
        "{COMPRESS} --bound q=0 run/a.nc - | cmp - all/a.nc.ipc"
    ));
    shell.ok(&format!(
        "{COMPRESS} --bound p=0.5 run/c.nc - | cmp - all/c.nc.ipc"
    ));
    for (command, inputs) in [(COMPRESS, "run/*"), ("ipcomp retrieve --json", "all/*")] {
        let line = |flags: &str| format!("{command} {flags} --into some {inputs}");
        let statuses = |flags| {
            each(
                &shell.ok(&format!("rm -rf some; {}", line(flags))),
                "status",
            )
        };
        assert_eq!(statuses("--var q"), ["written", "written", "unmatched"]);
        assert_eq!(statuses("--var q --var p --bound p=1"), ["written"; 3]);
        for flags in ["--var Q", "--bound Q=1"] {
            shell.refuses(2, &line(flags), &["no input", "Q"]);
        }
    }
}

#[test]
fn a_glob_without_into_does_no_harm_and_gets_advice() {
    let shell = with_run();
    shell.ok(&format!("{COMPRESS} --into run run/*"));
    let sums = || shell.ok("cksum run/*").stdout;
    let before = sums();
    for (status, command, extension) in [
        (1, "compress -e 1", "nc"),
        (1, "optimize", "nc.ipc"),
        (2, "retrieve", "nc.ipc"),
        (2, "retrieve --format netcdf", "nc.ipc"),
    ] {
        for force in ["", "-f"] {
            let line = |glob| format!("ipcomp {command} {force} run/{glob}.{extension}");
            shell.refuses(status, &line("[ab]"), &["--into FOLDER"]);
            shell.refuses(2, &line("*"), &["--into FOLDER"]);
        }
    }
    assert!(sums() == before);
    shell.ok("ipcomp trim -e 1 run/a.nc.ipc coarse.ipc");
    shell.refuses(1, "ipcomp optimize -f coarse.ipc run/a.nc.ipc", &["finer"]);
    shell.ok("ipcomp optimize -f run/a.nc.ipc coarse.ipc");
}
