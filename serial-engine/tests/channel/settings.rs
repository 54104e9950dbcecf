//! Line settings as text, and the RS02's codes and layout.

use serial_engine::{Frame, Levels, LineSettings, Mode, ParseError, RS02};

#[test]
fn case_spaces_and_hyphens_do_not_matter() {
    for text in ["RS-232 115200 7E2", " rs 232\t115 200 7-e-2\n", "Rs\u{2011}232\u{a0}115200 7e2"] {
        assert_eq!(text.parse::<LineSettings>().unwrap().to_string(), "RS-232 115200 7E2");
    }
    assert_eq!("rs 485".parse(), Ok(Mode::Rs485));
    assert_eq!("8-n-1".parse(), Ok(Frame::EIGHT_N_1));
}

#[test]
fn other_text_is_refused() {
    for text in ["", "8N", "9N1", "4N1", "8X1", "8N0", "8N3", "8N1.5", "é1", &"8".repeat(99)] {
        assert_eq!(text.parse::<Frame>(), Err(ParseError::Frame), "{text}");
        assert_eq!(text.parse::<Mode>(), Err(ParseError::Mode), "{text}");
    }
    for text in [
        "",
        "rs232",
        "rs232 8N1",
        "rs232 0 8N1",
        "rs23é 1 8N1",
        "rs232 96éé",
        "rs232 9999999999 8N1",
    ] {
        assert!(text.parse::<LineSettings>().is_err(), "{text}");
    }
}

#[test]
fn a_character_takes_its_start_data_parity_and_stop_bits() {
    for (frame, bits) in [("7N2", 10), ("7E1", 10), ("8N1", 10), ("8O1", 11), ("8E2", 12)] {
        let line: LineSettings = format!("rs232 1000 {frame}").parse().unwrap();
        assert_eq!(line.character_time(), bits * 1_000_000);
    }
}

#[test]
fn the_rs02s_codes_map_both_ways() {
    let frames = "7N2 7O1 7O2 7E1 7E2 8N1 8N2 8O1 8O2 8E1 8E2".split(' ');
    for (code, frame) in (1..).zip(frames.map(|frame| frame.parse().unwrap())) {
        assert_eq!((RS02.frame(code), RS02.frame_code(frame)), (Some(frame), Some(code)));
    }
    for (code, baud) in (1..).zip([1200, 2400, 4800, 9600, 19200, 38400, 57600, 115_200, 230_400]) {
        assert_eq!((RS02.baud(code), RS02.baud_code(baud)), (Some(baud), Some(code)));
    }
    for (code, mode) in (0..).zip([Mode::Rs485, Mode::Rs232, Mode::Rs422]) {
        assert_eq!((RS02.mode(code), RS02.mode_code(mode)), (Some(mode), Some(code)));
    }
    assert_eq!((RS02.modes().count(), RS02.bauds().count(), RS02.frames().count()), (3, 9, 11));
    assert_eq!((RS02.baud(0), RS02.frame_code("7N1".parse().unwrap())), (None, None));
    assert_eq!(RS02.factory_settings().line.to_string(), "RS-485 9600 8N1");
}

#[test]
fn the_rs02s_process_image_is_the_manuals() {
    assert_eq!((RS02.outputs_len(), RS02.inputs_len()), (68, 76));
    assert_eq!((RS02.channel_range(1), RS02.levels_range(0)), (34..68, 68..72));
    let mut inputs = [0; 76];
    inputs[72..].copy_from_slice(&[0x00, 0x04, 0x03, 0x00]);
    let levels = Levels { send: 1024, receive: 3 };
    assert_eq!(RS02.levels(&inputs, 1), Some(levels));
    assert_eq!(levels.to_le_bytes(), inputs[72..]);
    assert_eq!(RS02.levels(&inputs, 2), None);
}
