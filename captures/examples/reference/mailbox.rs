//! Scenarios of the mailbox protocols.

use anyhow::{Context, Result, ensure};
use coe_od::Abort;
use ecat_wire::al::State;
use ecat_wire::coe::Message;
use ecat_wire::coe::info::{Body, ListType, ValueInfo};
use ecat_wire::coe::sdo::{Address, Data, Request, Response, Segment};
use ecat_wire::mailbox::{Header, Protocol};
use slave_sim::devices::Rs02;
use slave_sim::faults::Ways;
use slave_sim::script::Error;

use crate::recording::Recording;

const INPUT_MAILBOX: u16 = 0x1080;

fn in_pre_op() -> Result<Recording> {
    Recording::started(Rs02::new(), State::PreOp)
}

fn payload(request: Request<'_>) -> Result<Vec<u8>> {
    let mut payload = [0; 122];
    let length = Message::Request(request).emit(&mut payload)?;
    Ok(payload[..length].to_vec())
}

pub fn sdo() -> Result<Recording> {
    let mut master = in_pre_op()?;
    ensure!(master.upload(0, 0x1018, 1)? == 0x0001_16C7_u32.to_le_bytes());
    master.note("Expedited upload: the vendor ID");
    ensure!(master.upload(0, 0x1008, 0)?.starts_with(b"HCQX-RS02-D4"));
    master.note("Normal upload: the device's name");
    ensure!(master.upload_complete(0, 0x1C12, 0)? == [2, 0, 0x00, 0x16, 0x01, 0x16]);
    master.note("Complete access: the count takes 16 bits");
    ensure!(master.upload_complete(0, 0x1600, 0)?.len() == 2 + 34 * 4);
    master.note("The last segment of a complete access that is larger than the mailbox");
    master.download(0, 0x8000, 2, &[8, 0])?;
    master.note("Expedited download: 115200 baud");
    master.download_complete(0, 0x8000, 1, &[1, 0, 8, 0, 6, 0, 0, 0, 0, 0, 1, 0])?;
    master.note("Normal download, by complete access from sub-index 1: all six settings");

    // No writable object outgrows the mailbox, so this master chooses to send little at a time.
    let (address, value) = (Address::new(0x7000, 1).complete(), Vec::from_iter(0..34));
    let segment = |toggle, last, data| Request::DownloadSegment(Segment { toggle, last, data });
    for (request, comment) in [
        (Request::Download(address, Data::Normal { size: 34, first: &value[..10] }), "its start"),
        (segment(false, false, &value[10..30]), "toggle 0"),
        (segment(true, true, &value[30..]), "toggle 1, and padded to 7 bytes"),
    ] {
        let reply = master.call_mailbox(0, Protocol::COE, &payload(request)?)?;
        ensure!(matches!(Message::parse(&reply)?, Message::Response(_)));
        master.note(format!("Segmented download: {comment}"));
    }
    ensure!(master.upload_complete(0, 0x7000, 1)? == value);
    Ok(master)
}

pub fn aborts() -> Result<Recording> {
    let mut master = in_pre_op()?;
    let note = |master: &mut Recording, outcome: Option<Error>, expected: Abort| {
        ensure!(
            matches!(outcome, Some(Error::Aborted(code)) if code == expected),
            "not {expected}"
        );
        master.note(format!("Abort {expected}"));
        Ok(())
    };
    for (index, subindex, code) in [(0x2000, 0, Abort::NO_OBJECT), (0x1C32, 3, Abort::NO_SUBINDEX)]
    {
        let outcome = master.upload(0, index, subindex).err();
        note(&mut master, outcome, code)?;
    }
    let outcome = master.upload_complete(0, 0x1018, 2).err();
    note(&mut master, outcome, Abort::UNSUPPORTED_ACCESS)?;
    master.go_up(State::SafeOp)?;
    let outcome = master.download(0, 0x1C32, 1, &[0, 0]).err();
    note(&mut master, outcome, Abort::WRONG_STATE)?;
    master.request_state(0, State::PreOp)?;
    let writes: [(u16, u8, &[u8], Abort); 6] = [
        (0x1018, 1, &[0; 4], Abort::READ_ONLY),
        (0x8000, 2, &[8, 0, 0, 0], Abort::TOO_LONG),
        (0x8000, 2, &[8], Abort::TOO_SHORT),
        (0x8000, 2, &[10, 0], Abort::VALUE_TOO_HIGH),
        (0x8000, 2, &[0, 0], Abort::VALUE_TOO_LOW),
        (0x1C32, 1, &[2, 0], Abort::VALUE_NOT_ALLOWED),
    ];
    for (index, subindex, value, code) in writes {
        let outcome = master.download(0, index, subindex, value).err();
        note(&mut master, outcome, code)?;
    }
    Ok(master)
}

pub fn information() -> Result<Recording> {
    let mut master = in_pre_op()?;
    let parts = ValueInfo::DEFAULT | ValueInfo::MINIMUM | ValueInfo::MAXIMUM;
    for (request, comment) in [
        (Body::ListRequest(ListType::COUNTS), "The lengths of the five lists"),
        (Body::ListRequest(ListType::ALL), "Every object's index"),
        (Body::ObjectRequest { index: 0x8000 }, "An object's type, size and name"),
        (
            Body::EntryRequest { index: 0x8000, subindex: 2, parts },
            "An entry, with default and range",
        ),
        (Body::ObjectRequest { index: 0x2000 }, "An error: no such object"),
    ] {
        let mut payload = [0; 16];
        let length = request.emit(&mut payload)?;
        master.call_mailbox(0, Protocol::COE, &payload[..length])?;
        master.note(comment);
    }
    Ok(master)
}

pub fn repeat() -> Result<Recording> {
    let mut master = in_pre_op()?;
    let message = |counter, subindex| {
        let payload = payload(Request::Upload(Address::new(0x1018, subindex)))?;
        let header = Header::new(Protocol::COE, counter, payload.len() as u16);
        anyhow::Ok([&header.to_bytes()[..], &payload].concat())
    };
    let receive = |master: &mut Recording, subindex| {
        let reply = master.receive_mailbox(0)?.context("no answer")?;
        let answer = Message::parse(Header::parse(&reply)?.payload(&reply)?)?;
        ensure!(
            matches!(answer, Message::Response(Response::Upload(at, _)) if at.subindex == subindex)
        );
        Ok(())
    };

    master.upload(0, 0x1000, 0)?;
    master.send_mailbox(0, &message(2, 1)?)?;
    master.segment_mut().drop_frames(1, Ways::Back);
    ensure!(master.read(0, INPUT_MAILBOX, &mut [0; 128]).is_err());
    master.note("This read empties the mailbox, and its reply is lost");
    master.segment_mut().drop_frames(0, Ways::Back);
    master.repeat_mailbox(0)?;
    master.note("The master has toggled Repeat request, and the device acknowledges it");
    receive(&mut master, 1)?;
    master.note("The same answer again, with the same counter");

    master.segment_mut().drop_frames(1, Ways::Back);
    ensure!(master.send_mailbox(0, &message(3, 2)?).is_err());
    master.note("This request arrives, and its reply is lost");
    master.segment_mut().drop_frames(0, Ways::Back);
    master.send_mailbox(0, &message(3, 2)?)?;
    master.note("The request again, with the same counter");
    receive(&mut master, 2)?;
    ensure!(master.receive_mailbox(0)?.is_none());
    master.note("There is no second answer: the device has dropped the duplicate");
    Ok(master)
}

pub fn foe() -> Result<Recording> {
    let mut master = in_pre_op()?;
    ensure!(matches!(master.read_file(0, "firmware"), Err(Error::File(_))));
    master.note("Refused outside Bootstrap");
    master.request_state(0, State::Init)?;
    master.go_up(State::Boot)?;
    for (length, ending) in [(700, "a short packet"), (500, "an empty packet after a full one")] {
        let file: Vec<_> = (0..length).map(|n| n as u8).collect();
        master.write_file(0, "firmware", &file)?;
        master.note(format!("{length} bytes are written, ending with {ending}"));
        ensure!(master.read_file(0, "firmware")? == file);
        master.note("They are read back. The last acknowledgement gets no reply");
    }
    ensure!(matches!(master.read_file(0, "absent"), Err(Error::File(_))));
    master.note("No such file");
    Ok(master)
}
