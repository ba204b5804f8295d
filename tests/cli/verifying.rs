//! `compress --verify`, with files and pipes on either side.

use crate::field::{f64_bytes, waves};
use crate::netcdf::weather;
use crate::shell::Shell;

#[test]
fn verifying_changes_no_byte_whether_files_or_pipes_are_used() {
    let shell = Shell::new();
    shell.write("in_30x40.f64", f64_bytes(&waves(&[30, 40])));
    shell.write("in.nc", weather());
    shell.ok("mkdir tmp pipes");
    for (flags, input) in [
        ("-e 1e-6 --dtype f64 --shape 30x40", "in_30x40.f64"),
        (
            "--pointwise 1e-2 --offset 320 --dtype f64 --shape 29x40",
            "in_30x40.f64",
        ),
        ("--rel 1e-2 --var p --var q", "in.nc"),
    ] {
        let plain = shell
            .ok(&format!("ipcomp compress {flags} {input} -"))
            .stdout;
        let command = format!("TMPDIR=tmp ipcomp compress -f --json --verify {flags}");
        for line in [
            format!("{command} {input} out.ipc && cat out.ipc"),
            format!("cat {input} | {command} - | cat"),
            format!("{command} <(cat {input}) -"),
        ] {
            let outcome = shell.ok(&line);
            assert!(outcome.stdout == plain, "{line}");
            assert_eq!(outcome.summary()["verified"], true);
        }
    }
    // A FIFO's name tells the type and the shape.
    let named = shell.ok(
        "mkfifo pipes/in_30x40.f64 && { cat in_30x40.f64 > pipes/in_30x40.f64 & } \
         && TMPDIR=tmp ipcomp compress --verify -e 1 pipes/in_30x40.f64 -",
    );
    assert!(named.stdout == shell.ok("ipcomp compress -e 1 in_30x40.f64 -").stdout);
    shell.ok("rmdir tmp");
}
