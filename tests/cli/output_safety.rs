//! Output appears whole or not at all, and never costs a file that the user has.

use std::io::Write;
use std::process::Stdio;

use crate::shell::Shell;

/// Each writes more than a kilobyte to the OUT that follows it.
pub const WRITERS: [(&str, &str); 4] = [
    ("ipcomp compress -e 1e-6", "in.f64"),
    ("ipcomp retrieve", "out.ipc"),
    ("ipcomp trim -e 1e-6", "out.ipc"),
    ("ipcomp preview", "out.ipc"),
];

#[test]
fn an_existing_file_is_replaced_only_with_force() {
    let shell = Shell::with_archive("");
    for (command, input) in WRITERS {
        shell.write("old", "precious");
        shell.refuses(1, &format!("{command} {input} old"), &["exists", "-f"]);
        // The refusal comes before the input is even opened.
        shell.refuses(1, &format!("{command} absent old"), &["exists"]);
        shell.refuses(1, &format!("{command} -f absent old"), &["cannot open"]);
        assert_eq!(shell.read("old"), b"precious");
        shell.ok(&format!("{command} --force {input} old"));
        assert!(shell.read("old") == shell.ok(&format!("{command} {input} -")).stdout);
        for folder in [".", "new/"] {
            shell.refuses(1, &format!("{command} -f {input} {folder}"), &["directory"]);
        }
    }
}

#[test]
fn an_input_is_never_the_output_under_any_name() {
    let shell = Shell::with_archive("");
    for (command, input) in WRITERS {
        let before = shell.read(input);
        shell.ok(&format!("ln -f {input} hard && ln -sf {input} soft"));
        for files in [
            "@ @", "@ ./@", "@ hard", "@ soft", "soft @", "- @ < @", "@ - >> @",
        ] {
            let line = format!("{command} -f {}", files.replace('@', input));
            shell.refuses(1, &line, &["same file"]);
        }
        assert!(shell.read(input) == before);
    }
    for files in ["c.ipc out.ipc ./c.ipc", "out.ipc out.ipc x"] {
        shell.refuses(
            1,
            &format!("ipcomp retrieve -f --cache {files}"),
            &["same file"],
        );
    }
    shell.ok("ipcomp retrieve -e 1 --cache c.ipc out.ipc /dev/null");
    shell.refuses(
        1,
        "ipcomp retrieve -f --cache c.ipc out.ipc c.ipc",
        &["same file"],
    );
}

#[test]
fn devices_pipes_and_descriptors_are_written_directly() {
    let shell = Shell::with_archive("");
    shell.ok("mkfifo fifo");
    for (command, input) in WRITERS {
        let expected = shell.ok(&format!("{command} {input} -")).stdout;
        shell.ok(&format!("{command} {input} /dev/null"));
        let through_fifo = format!("{command} {input} fifo & cat fifo; wait $!");
        assert!(shell.ok(&through_fifo).stdout == expected);
        shell.ok(&format!(
            "printf A > log && {command} {input} /dev/stdout >> log"
        ));
        assert!(shell.read("log") == [b"A", &expected[..]].concat());
    }
    shell.ok("test -p fifo && test -c /dev/null");
}

#[test]
fn a_full_disk_leaves_the_old_file_and_nothing_else() {
    let shell = Shell::with_archive("");
    shell.write("old", "precious");
    for (command, input) in WRITERS {
        for out in ["old", "new"] {
            let line = format!("trap '' XFSZ; ulimit -f 1; {command} -f {input} {out}");
            shell.refuses(1, &line, &["cannot write"]);
        }
        if cfg!(target_os = "linux") {
            shell.refuses(
                1,
                &format!("{command} {input} /dev/full"),
                &["No space left"],
            );
        }
    }
    assert_eq!(shell.read("old"), b"precious");
    assert_eq!(shell.files(), ["in.f64", "old", "out.ipc"]);
}

#[test]
fn a_name_that_promises_another_format_is_refused_unless_a_format_is_given() {
    let shell = Shell::with_archive("");
    let raw = shell.ok("ipcomp decompress out.ipc").stdout;
    for name in [
        "b.zarr", "b.H5", "b.npz", "b.csv", "b.f64.gz", "b.png", "b.ipc",
    ] {
        let line = format!("ipcomp retrieve -f out.ipc {name}");
        shell.refuses(2, &line, &["does not write", "--format raw"]);
        assert!(!shell.path(name).exists());
        shell.ok(&format!("{line} --format raw"));
        assert!(shell.read(name) == raw);
    }
    shell.refuses(
        2,
        "ipcomp preview -f out.ipc b.ipc",
        &["an archive", ".png"],
    );
    for name in ["b.bin", "b.dat", "b.0012", "nc", "b.nc.f64"] {
        shell.ok(&format!("ipcomp retrieve out.ipc {name}"));
        assert!(shell.read(name) == raw);
    }
}

#[test]
fn a_kill_during_a_write_leaves_the_old_file() {
    let shell = Shell::with_archive("");
    shell.write("old", "precious");
    for (command, input) in WRITERS {
        for out in ["old", "new"] {
            // The limit's signal kills the process in the middle of its output.
            let line = format!("ulimit -c 0 -f 1; {command} -f {input} {out}; kill -l $?");
            assert_eq!(shell.ok(&line).text(), "XFSZ\n");
        }
    }
    assert_eq!(shell.read("old"), b"precious");
    assert!(!shell.path("new").exists());
}

#[test]
fn a_file_that_appears_during_the_work_is_kept() {
    let shell = Shell::new();
    let mut command = shell.command("ipcomp compress -e 1 --dtype f64 - out.ipc");
    let mut child = command
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // More than a pipe holds, so the work has begun once this returns.
    child
        .stdin
        .as_ref()
        .unwrap()
        .write_all(&vec![0; 2 << 20])
        .unwrap();
    shell.write("out.ipc", "precious");
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(shell.read("out.ipc"), b"precious");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let shell = Shell::with_archive("");
    let writers = WRITERS.map(|(command, input)| format!("{command} {input} -"));
    let others = [
        "info out.ipc",
        "verify out.ipc",
        "man",
        "completions bash",
        "--help",
    ];
    for line in writers
        .into_iter()
        .chain(others.map(|arguments| format!("ipcomp {arguments}")))
    {
        let (_, closed) = std::io::pipe().unwrap();
        let output = shell.command(&line).stdout(closed).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(0), "{line}");
        assert!(
            !said.contains("error:") && !said.contains("panic"),
            "{line}: {said}"
        );
    }
    let (_, closed) = std::io::pipe().unwrap();
    let unheard = shell
        .command("ipcomp retrieve out.ipc x")
        .stderr(closed)
        .status();
    assert!(unheard.unwrap().success() && shell.path("x").exists());
}
