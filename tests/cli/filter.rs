//! `ipcomp filter`. The Python tests give its output to the tools themselves.

use std::process::Command;

fn filter(arguments: &str) -> (Option<i32>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ipcomp"));
    let output = command
        .arg("filter")
        .args(arguments.split(' '))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

#[test]
fn it_prints_each_tools_arguments() {
    let words = "1,0,1071644672,141055185";
    assert_eq!(
        filter("--eb 0.5 h5repack /g/u"),
        (Some(0), format!("-f\n/g/u:UD=51536,0,4,{words}\n"))
    );
    assert_eq!(
        filter("--eb 0.5 nccopy u v"),
        (
            Some(0),
            format!("-F\nu,51536,{words}\n-F\nv,51536,{words}\n")
        )
    );
    let (_, json) = filter("--eb 0.5 --write-once --effort max --fill -1 --json nccopy u");
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json["parameters"][0], 1 + 256 + 512 + 2048);
}

#[test]
fn it_prints_nothing_for_bad_arguments() {
    for arguments in [
        "--eb -1 nccopy u",
        "--eb 1 nccopy u,v",
        "--eb 1 nccopy",
        "nccopy u",
    ] {
        let (status, output) = filter(arguments);
        assert!(status != Some(0) && output.is_empty(), "{arguments}");
    }
}
