//! Originals with a header or markers, and originals too large for the memory at hand.

use serde_json::json;

use crate::field::{f32_bytes, from_f32, max_error, narrowed, waves};
use crate::shell::Shell;

#[test]
fn an_offset_skips_a_header_wherever_an_original_is_read() {
    let shell = Shell::new();
    let values = f32_bytes(&waves(&[30, 40]));
    shell.write("bare", &values);
    shell.write("headed", [&[b'#'; 1024][..], &values].concat());
    let compress = "ipcomp compress -e 1e-3 --shape 30x40 --dtype f32";
    shell.ok(&format!("{compress} bare"));
    for input in ["headed", "- < headed"] {
        shell.ok(&format!(
            "{compress} --offset 1K {input} - | cmp - bare.ipc"
        ));
        shell.ok(&format!("ipcomp verify --offset 1024 bare.ipc {input}"));
        shell.refuses(1, &format!("ipcomp verify bare.ipc {input}"), &[]);
    }
    shell.refuses(2, "ipcomp verify --offset 1024 bare.ipc", &["ORIGINAL"]);
    shell.refuses(2, &format!("{compress} --offset -1 headed"), &["negative"]);
}

#[test]
fn a_suspected_marker_is_exact_and_noted_and_its_advice_works() {
    let shell = Shell::new();
    let data = narrowed(&waves(&[60, 40]));
    shell.write("in.f32", f32_bytes(&[&[-8765.5; 400][..], &data].concat()));
    let compress = "ipcomp compress -f --rel 1e-3 --shape 70x40 in.f32";
    assert!(shell.ok(compress).stderr.contains("give --fill -8765.5\n"));
    let said = shell.ok(&format!("{compress} --json")).summary();
    assert_eq!(said["suspected_markers"], json!([-8765.5]));
    assert_eq!(said["fills"], json!([]));
    assert_eq!(said["outside_valid_range"], 0);
    let back = from_f32(&shell.ok("ipcomp retrieve in.f32.ipc").stdout);
    assert_eq!(back[..400], [-8765.5; 400]);
    assert!(max_error(&data, &back[400..]) <= 4e-3);

    let said = shell
        .ok(&format!("{compress} --json --fill -8765.5"))
        .summary();
    assert_eq!(said["suspected_markers"], json!([]));
    assert_eq!(said["fills"], json!([-8765.5]));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_that_runs_out_is_an_error_whose_advice_works() {
    let shell = Shell::new();
    shell.write("in.f32", f32_bytes(&waves(&[1 << 10, 1 << 12])));
    let compress = "ipcomp compress -e 1e-2 --effort fast --threads 1 --shape 1024x4096 in.f32";
    shell.ok(&format!("{compress} whole.ipc"));
    // The least limit, to a few MB, under which the program starts at all.
    let starts = |kilobytes: &u64| {
        let line = format!("ulimit -c 0 -v {kilobytes}; ipcomp info whole.ipc");
        shell.command(&line).output().unwrap().status.success()
    };
    let least = (1..200).map(|step| step << 12).find(starts).unwrap();
    let limit = |megabytes: u64| format!("ulimit -v {}", least + (megabytes << 10));
    for (spare, command) in [(28, compress), (8, "ipcomp retrieve --threads 1 whole.ipc")] {
        let line = format!("{}; {command} out", limit(spare));
        shell.refuses(1, &line, &["out of memory", "--memory"]);
    }
    let drawing = format!("{}; ipcomp preview whole.ipc out", limit(8));
    shell.refuses(1, &drawing, &["memory", "region"]);
    assert_eq!(shell.files(), ["in.f32", "whole.ipc"]);
    shell.ok(&format!("{}; {compress} --memory 16M out", limit(40)));
}
