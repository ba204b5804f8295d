//! Arrays go in and come back within their bound.

use serde_json::json;

use crate::field::*;
use crate::shell::Shell;

#[test]
fn one_archive_serves_a_bound_and_a_bitrate() {
    let shell = Shell::with_field();
    let compressed = shell.ok("ipcomp compress -e 1e-9 in.f64 out.ipc");
    assert!(compressed.stdout.is_empty());
    assert!(compressed.stderr.contains("shape 40x48x56 inferred"));

    let coarse = shell.ok("ipcomp retrieve --eb 1e-2 out.ipc");
    assert!(max_error(&waves(&SHAPE), &from_f64(&coarse.stdout)) <= 1e-2);
    assert_eq!(coarse.stderr.lines().count(), 1);
    let same = shell.ok("ipcomp retrieve -e 1e-2 --json out.ipc");
    assert!(same.stdout == coarse.stdout && same.kept_bound() <= 1e-2);
    assert!(same.bytes_read() * 5 < shell.read("out.ipc").len());

    let budgeted = shell.ok("ipcomp retrieve --bitrate 2 --json out.ipc");
    assert!(budgeted.bytes_read() <= VALUES * 2 / 8 && budgeted.kept_bound() < 0.1);
    let sized = shell.ok("ipcomp retrieve --size 20KB --json out.ipc");
    assert!(sized.bytes_read() <= 20_000 && sized.kept_bound() < 1.0);
    assert!(shell.ok("ipcomp retrieve --json out.ipc").kept_bound() <= 1e-9);
}

#[test]
fn a_pipeline_compresses_and_retrieves() {
    let shell = Shell::new();
    let values = narrowed(&waves(&[20, 100, 150]));
    shell.write("field", f32_bytes(&values));
    for out in ["-", ""] {
        let piped = shell.ok(&format!(
            "cat field | ipcomp compress -e 1e-6 --dtype f32 --shape 20x100x150 - {out} \
             | ipcomp retrieve --eb 1e-3 - | cat"
        ));
        assert!(max_error(&values, &from_f32(&piped.stdout)) <= 1e-3);
    }
    assert_eq!(shell.files(), ["field"]);
}

#[test]
fn every_effort_keeps_the_bound_and_zero_is_exact() {
    let shell = Shell::with_field();
    for effort in ["fast", "default", "max"] {
        shell.ok(&format!(
            "ipcomp compress -f --eb 1e-5 --effort {effort} in.f64"
        ));
        assert!(shell.ok("ipcomp retrieve --json in.f64.ipc").kept_bound() <= 1e-5);
    }
    let exact = shell.ok("ipcomp compress -e 0 in.f64 - | ipcomp retrieve -");
    assert!(exact.stdout == shell.read("in.f64"));
}

#[test]
fn raw_and_npy_output_repeat_the_layout_of_the_input() {
    let shell = Shell::new();
    let values = narrowed(&waves(&[11, 7, 5]));
    shell.write("in", byte_swapped(&f32_bytes(&values), 4));
    shell.ok("ipcomp compress -e 1e-3 --shape 5,7,11 --endian big --order f in");
    let raw = shell.ok("ipcomp retrieve in.ipc").stdout;
    assert!(max_error(&values, &from_f32(&byte_swapped(&raw, 4))) <= 1e-3);

    shell.ok("ipcomp retrieve in.ipc a.npy && ipcomp retrieve --format raw in.ipc b.npy");
    let npy = shell.read("a.npy");
    let (header, stored) = split_npy(&npy);
    for part in ["'>f4'", "'fortran_order': True", "(5, 7, 11"] {
        assert!(header.contains(part), "{header}");
    }
    assert!(stored == raw && shell.read("b.npy") == raw);
    assert!(shell.ok("ipcomp retrieve --format npy in.ipc").stdout == npy);
    shell.ok("ipcomp verify in.ipc in && cat in | ipcomp verify in.ipc -");
}

#[test]
fn fills_come_back_exactly_and_stay_out_of_the_range() {
    let shell = Shell::new();
    let mut values = waves(&SHAPE);
    values[100..900].fill(-1e10);
    values[2000..2010].fill(-2.5e-3);
    shell.write("in.f64", f64_bytes(&values));
    let declared = shell.ok("ipcomp compress --rel 1e-4 --fill -1e10 --fill -2.5e-3 --json in.f64");
    assert_eq!(declared.summary()["fills"], json!([-1e10, -2.5e-3]));
    assert!(declared.summary()["error_bound"].as_f64().unwrap() < 4e-4);
    let coarse = from_f64(&shell.ok("ipcomp retrieve --rel 1e-2 in.f64.ipc").stdout);
    assert!(coarse[100..900] == values[100..900] && coarse[2000..2010] == values[2000..2010]);

    let undeclared = shell.ok("ipcomp compress -f --rel 1e-4 in.f64");
    assert!(undeclared.stderr.contains("-1e10 looks like a fill value"));
}

#[test]
fn a_memory_cap_makes_smaller_chunks() {
    let shell = Shell::new();
    let values = narrowed(&waves(&[64, 80, 90]));
    shell.write("in.f32", f32_bytes(&values));
    shell.ok("ipcomp --memory 16M compress -e 1e-3 --shape 64x80x90 in.f32 a.ipc");
    assert_ne!(
        shell.ok("ipcomp info --json a.ipc").report()["chunk"],
        json!([64, 80, 90])
    );
    let retrieved = shell.ok("ipcomp retrieve --memory 16MiB a.ipc").stdout;
    assert!(max_error(&values, &from_f32(&retrieved)) <= 1e-3);
    shell.refuses(
        2,
        "ipcomp retrieve --memory 1K a.ipc",
        &["1024 bytes", "allow"],
    );
}
