//! Files that the shell has opened, under any name and in any mode.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{ioctl_fionbio, ioctl_fionread};

use crate::output_safety::WRITERS;
use crate::shell::Shell;

#[test]
fn a_named_descriptor_is_written_where_the_shell_left_it() {
    let shell = Shell::with_archive("");
    shell.ok("ln -s /dev/stdout link && ln -s /dev/fd folder");
    let outs = [
        "/dev/stdout",
        "/dev/fd/1",
        "/dev/../dev/stdout",
        "link",
        "folder/1",
        "-q /dev/stderr 2>&1 >/dev/null",
        "/dev/fd/7 7>&1 >/dev/null",
    ];
    for (command, input) in WRITERS {
        let data = shell.ok(&format!("{command} {input} -")).stdout;
        for out in outs {
            shell.ok(&format!(
                "(printf HEAD && {command} {input} {out} && printf TAIL) > f"
            ));
            assert!(
                shell.read("f") == [b"HEAD", &data[..], b"TAIL"].concat(),
                "{out}"
            );
        }
        let onto_input = format!("{command} {input} /dev/stdout >> {input}");
        shell.refuses(1, &onto_input, &["same file"]);
    }
}

#[test]
fn named_standard_input_is_read_from_where_the_shell_left_it() {
    let shell = Shell::with_archive("");
    for (command, input) in [
        ("compress -e 1e-3 --dtype f64", "in.f64"),
        ("retrieve", "out.ipc"),
    ] {
        let expected = shell.ok(&format!("ipcomp {command} - < {input}")).stdout;
        let line = format!("ipcomp {command} /dev/stdin");
        assert!(shell.ok(&format!("{line} < {input}")).stdout == expected);
        let after_a_header = format!("(echo HEAD; cat {input}) > f; (read -r; {line}) < f");
        assert!(shell.ok(&after_a_header).stdout == expected);
    }
}

#[test]
fn a_full_output_that_does_not_block_is_waited_for() {
    let shell = Shell::with_archive("");
    let writers = WRITERS.map(|(command, input)| format!("{command} {input} /dev/stdout"));
    for line in writers.iter().map(String::as_str).chain(["ipcomp man"]) {
        let (mut reader, mut writer) = UnixStream::pair().unwrap();
        writer.set_nonblocking(true).unwrap();
        let mut expected = Vec::new();
        while writer.write(&[7]).is_ok() {
            expected.push(7);
        }
        expected.extend(shell.ok(line).stdout);
        let mut child = (shell.command(line))
            .stdout(std::os::fd::OwnedFd::from(writer))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // A command that fails ends meanwhile. One that waits passes however long this takes.
        let mut ended = [PollFd::new(child.stderr.as_ref().unwrap(), PollFlags::HUP)];
        let patience = Timespec::try_from(Duration::from_millis(300)).unwrap();
        poll(&mut ended, Some(&patience)).unwrap();
        let mut written = Vec::new();
        reader.read_to_end(&mut written).unwrap();
        assert!(
            child.wait().unwrap().success() && written == expected,
            "{line}"
        );
    }
}

#[test]
fn an_empty_input_that_does_not_block_is_waited_for() {
    let shell = Shell::with_archive("");
    for (line, input) in [
        ("ipcomp compress -e 1e-3 --dtype f64 - x", "in.f64"),
        ("ipcomp retrieve - x", "out.ipc"),
    ] {
        shell.ok(&format!("{line} < {input} && mv x expected"));
        let (reader, mut writer) = std::io::pipe().unwrap();
        ioctl_fionbio(&reader, true).unwrap();
        let watched = reader.try_clone().unwrap();
        let mut command = shell.command(line);
        let mut child = command.stdin(reader).stderr(Stdio::null()).spawn().unwrap();
        // Each piece comes only after the pipe has run dry.
        for piece in shell.read(input).chunks(4096) {
            writer.write_all(piece).unwrap();
            while ioctl_fionread(&watched).unwrap() > 0 {
                assert!(
                    child.try_wait().unwrap().is_none_or(|end| end.success()),
                    "{line}"
                );
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        drop(writer);
        assert!(child.wait().unwrap().success());
        shell.ok("cmp x expected && rm x");
    }
}
