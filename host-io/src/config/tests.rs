use std::time::Duration;

use super::*;

fn read(bytes: &[u8]) -> Result<String, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let file = File::read(file.path())?;
    file.root(&["name"])?.require("name")?.text()
}

fn convert<T>(value: &str, f: impl FnOnce(Value<'_>) -> Result<T, Error>) -> Result<T, String> {
    let file = File::from_text("/etc/x/a.toml", format!("key = {value}"));
    let root = file.root(&["key"]).map_err(|e| e.to_string())?;
    f(root.require("key").unwrap()).map_err(|e| e.to_string())
}

fn mistake(text: &str) -> String {
    let file = File::from_text("a.toml", text);
    let walk = || {
        for port in file.root(&["cycle", "port"])?.tables("port", &["baud"])? {
            port.require("baud")?;
        }
        Ok::<(), Error>(())
    };
    walk().unwrap_err().to_string()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    for end in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}# scale{end}name = \"Küche €\"{end}");
            let encodings: [Vec<u8>; 5] = [
                text.clone().into_bytes(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in encodings {
                assert_eq!(read(&bytes).unwrap(), "Küche €", "{bytes:x?}");
            }
        }
    }
    assert_eq!(read(b"name = \"K\xfcche \x80\"\r\n\x1a").unwrap(), "Küche €");
    assert_eq!(read(b"# \xfc\nname = \"K\xc3\xbcche\"").unwrap(), "Küche");
}

#[test]
fn any_kind_of_space_parts_words_and_strings_keep_theirs() {
    for space in ['\u{a0}', '\u{2009}', '\u{202f}', '\u{3000}', '\u{200b}'] {
        for (written, value) in [
            ("'a_b'", "a_b"),
            (r#""é\"_#""#, "é\"_#"),
            ("'''it's_b'''", "it's_b"),
            (r#""""a_"b"""""#, "a_\"b\""),
        ] {
            let text = format!("# it's\n_name_=_{written}_# note").replace('_', &space.to_string());
            assert_eq!(read(text.as_bytes()).unwrap(), value.replace('_', &space.to_string()));
        }
    }
    assert_eq!(read(b"name =\xa0'a'").unwrap(), "a");
}

#[test]
fn another_code_page_is_refused_in_a_value_and_harmless_in_a_comment() {
    let gbk = b"\xb4\xae\xbf\xda";
    let error = read(&[b"\nname = '#", &gbk[..], b"'"].concat()).unwrap_err();
    assert_eq!(error.line(), Some(2));
    assert!(error.to_string().contains("save the file as UTF-8"));
    assert!(read(b"name = '\xeb \xc3\xa9'").is_err(), "two encodings in one value");
    assert_eq!(read(&[b"name = \"a\\\"\" # ", &gbk[..]].concat()).unwrap(), "a\"");
}

#[test]
fn binary_huge_and_absent_files_are_refused() {
    let error = |bytes: &[u8]| read(bytes).unwrap_err().to_string();
    assert!(error(b"\x7fELF\x02\0\0").contains("not a text file"));
    assert!(error(b"\xff\xfea").contains("not a text file"));
    assert!(error(&vec![b'#'; (1 << 20) + 1]).contains("1 MiB"));
    let folder = tempfile::tempdir().unwrap();
    let absent = File::read(&folder.path().join("absent.toml")).unwrap_err();
    assert!(absent.to_string().contains("absent.toml: cannot read"));
}

#[test]
fn damaged_files_give_errors_and_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..1000 {
        let mut bytes = "# é\r\nname = \"Küche\"\n".as_bytes().to_vec();
        for _ in 0..3 {
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
        }
        if let Err(error) = read(&bytes) {
            assert!(!error.to_string().contains(|c: char| c.is_control() && c != '\n'));
        }
    }
    assert!(mistake(&format!("cycle = {}", "[".repeat(100_000))).contains("line 1"));
}

#[test]
fn numbers_may_be_quoted_or_hexadecimal() {
    for text in ["100", "\" 100 \"", "0x64", "'0X64'", "0b1100100", "100.0", "'0100'", "+1_00"] {
        assert_eq!(convert(text, |v| v.integer(1..=200u8)), Ok(100), "{text}");
    }
    for text in ["0", "201", "356", "-1", "1.5", "1.000", "'1,000'", "''", "[1]", "true"] {
        let error = convert(text, |v| v.integer(1..=200u8)).unwrap_err();
        assert!(error.contains("from 1 to 200"), "{error}");
    }
}

#[test]
fn times_need_a_unit() {
    let range = || Duration::from_micros(100)..=Duration::from_secs(1);
    for text in ["'500us'", "'500 µs'", "'0.5ms'", "'500 US'", "'0.0005 s'"] {
        let time = convert(text, |v| v.duration(range())).unwrap();
        assert_eq!(format_duration(time), "500us");
    }
    for text in ["500", "'500'", "'99us'", "'-1ms'", "'1,000us'", "'ms'", "'1 m'"] {
        let error = convert(text, |v| v.duration(range())).unwrap_err();
        assert!(error.contains("from \"100us\" to \"1s\", with its unit"), "{error}");
    }
}

#[test]
fn booleans_and_choices_are_lenient() {
    for (text, flag) in [("true", true), ("'Yes'", true), ("1", true), ("'OFF'", false)] {
        assert_eq!(convert(text, |v| v.boolean()), Ok(flag));
    }
    for text in ["2", "-1"] {
        assert!(convert(text, |v| v.boolean()).is_err(), "{text}");
    }
    let choices = [("rs02", 1), ("coupler", 2)];
    assert_eq!(convert("'RS-02'", |v| v.choice(&choices)), Ok(1));
    let error = convert("'copler'", |v| v.choice(&choices)).unwrap_err();
    assert!(error.contains("did you mean `coupler`? allowed: rs02, coupler"));
}

#[test]
fn paths_start_at_the_files_folder() {
    let endpoint = |text| convert(text, |v| Endpoints::default().claim(v)).unwrap().to_string();
    assert_eq!(endpoint("'pty:./é b'"), "pty:/etc/x/é b");
    assert_eq!(endpoint("'pty:/run/b'"), "pty:/run/b");
}

#[test]
fn a_misspelt_key_is_shown_with_its_line_and_a_suggestion() {
    assert_eq!(
        mistake("[[port]]\nbaud = 1\n[[port]]\nbuad = 2\n"),
        "a.toml, line 4: unknown key `buad` in this [[port]]; did you mean `baud`? allowed: baud\n    4 | buad = 2"
    );
}

#[test]
fn slips_of_structure_name_their_line_and_fix() {
    for (text, line, fix) in [
        ("[[port]]\nbaud = 1\n\n[[port]]\n", 4, "`baud` is missing"),
        ("[[port]]\nbaud = 1\ncycle = 1", 3, "above the first [[port]]"),
        ("[[port]]\nbaud = 1\nbaud = 2", 3, "each key once"),
        ("\n[[ports]]", 2, "did you mean `port`"),
        ("port = 502", 1, "[[port]]"),
        ("\ncycle = 500us", 2, "in quotes"),
        ("cycle = “1ms”", 1, "(curly) quotes"),
        ("cycle = \"1ms”\n[[port]]", 1, "(curly) quotes"),
        ("cycle = «1ms»", 1, "(curly) quotes"),
        ("cycle = 1ms # the terminal’s", 1, "in quotes"),
        ("cycle ＝ 1", 1, "full-width"),
        ("```toml", 1, "copied from"),
        ("; note", 1, "begins with #"),
    ] {
        let message = mistake(text);
        assert!(message.contains(&format!("line {line}:")), "{message}");
        assert!(message.contains(fix), "{message}");
    }
}
