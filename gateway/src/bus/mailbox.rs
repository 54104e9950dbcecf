//! A mailbox client on raw commands, which survives lost frames.
//!
//! It carries expedited SDO transfers, ours and those of ethercrab's mapping. These can be done
//! twice without harm, so when the frame with an answer is lost, the request is simply made again.

use std::time::Instant;

use coe_od::Abort;
use ecat_wire::coe::{Message, sdo};
use ecat_wire::frame::Command;
use ecat_wire::mailbox::{self, HEADER_SIZE, Header, Protocol};
use ecat_wire::sm::{self, SyncManager};

use super::driver::Download;
use super::error::{Error, Fault};
use super::station::{POLL, Station};
use super::transport::{MAX_PAYLOAD, PATIENCE};

/// The size of an expedited request or response, with its headers.
const EXPEDITED_SIZE: usize = HEADER_SIZE + sdo::INITIATE_OVERHEAD;

/// One device's pair of mailboxes.
pub(super) struct Mailbox<'a> {
    pub station: Station<'a>,
    /// Where requests are written, and where answers are read.
    pub request_at: u16,
    pub answer_at: u16,
    /// The last request, and the last message read. Each has its mailbox's size.
    request: Box<[u8]>,
    answer: Box<[u8]>,
    counter: u8,
    /// The entry that the last request was about.
    asked: sdo::Address,
}

impl<'a> Mailbox<'a> {
    /// Finds the mailboxes of a device in Pre-Op or above.
    pub async fn open(station: Station<'a>) -> Result<Self, Error> {
        let requests = SyncManager::parse(&station.read(sm::address(0)).await?);
        let answers = SyncManager::parse(&station.read(sm::address(1)).await?);
        let buffer = |sm: SyncManager| {
            let length = usize::from(sm.length);
            (sm.is_enabled() && (EXPEDITED_SIZE..=MAX_PAYLOAD).contains(&length))
                .then(|| vec![0; length].into())
                .ok_or(station.error(Fault::NoMailbox))
        };
        Ok(Self {
            station,
            request_at: requests.start,
            answer_at: answers.start,
            request: buffer(requests)?,
            answer: buffer(answers)?,
            counter: 0,
            asked: sdo::Address::default(),
        })
    }

    /// Writes a value of 1 to 4 bytes.
    pub async fn download(&mut self, download: &Download) -> Result<(), Error> {
        // An answer to a request that was given up must not pass for this one's.
        if self.has_message().await? {
            self.read().await?;
        }
        let data = sdo::Data::Expedited(&download.value);
        self.transfer(sdo::Request::Download(download.address, data)).await.map(drop)
    }

    /// Makes a request, and returns the whole mailbox that holds its answer.
    /// Other messages, such as emergencies, are passed over.
    pub async fn transfer(&mut self, request: sdo::Request<'_>) -> Result<&[u8], Error> {
        if let sdo::Request::Upload(address) | sdo::Request::Download(address, _) = request {
            self.asked = address;
        }
        self.request.fill(0);
        Message::Request(request)
            .emit(&mut self.request[HEADER_SIZE..EXPEDITED_SIZE])
            .map_err(|error| self.station.error(Fault::Mailbox(error)))?;
        self.post().await?;

        let deadline = Instant::now() + PATIENCE;
        let mut repeats = 0;
        loop {
            let expired = Instant::now() > deadline;
            if !self.has_message().await? {
                self.station.transport.sleep(POLL).await;
            } else if !self.read().await? {
                // Varies the number of frames, or a loss with a period could hit every answer.
                repeats += 1;
                for _ in 0..repeats % 3 {
                    self.has_message().await?;
                }
                self.post().await?;
            } else if self.is_answer().map_err(|fault| self.station.error(fault))? {
                return Ok(&self.answer);
            }
            if expired {
                return Err(self.station.error(Fault::MailboxSilent));
            }
        }
    }

    /// Writes the request under a new counter, by which the device drops copies of the frame.
    async fn post(&mut self) -> Result<(), Error> {
        let deadline = Instant::now() + PATIENCE;
        self.count();
        loop {
            let write = self.station.exchange(Command::Fpwr, self.request_at, &mut self.request);
            if write.await?.working_counter > 0 {
                return Ok(());
            }
            if Instant::now() > deadline {
                return Err(self.station.error(Fault::MailboxSilent));
            }
            // A device takes no request while it has nowhere to put the answer. The message that
            // is in the way may answer a copy of this request, which must then count as new.
            if self.has_message().await? {
                self.read().await?;
                self.count();
            } else {
                self.station.transport.sleep(POLL).await;
            }
        }
    }

    fn count(&mut self) {
        self.counter = mailbox::next_counter(self.counter);
        let header = Header::new(Protocol::COE, self.counter, sdo::INITIATE_OVERHEAD as u16);
        self.request[..HEADER_SIZE].copy_from_slice(&header.to_bytes());
    }

    async fn has_message(&self) -> Result<bool, Error> {
        let [status] = self.station.read(sm::address(1) + sm::STATUS).await?;
        Ok(sm::Status::from_bits_retain(status).contains(sm::Status::MAILBOX_FULL))
    }

    /// Empties a full mailbox. Returns false if the message went with a lost frame.
    async fn read(&mut self) -> Result<bool, Error> {
        self.answer.fill(0);
        let read = self.station.exchange(Command::Fprd, self.answer_at, &mut self.answer);
        Ok(read.await?.working_counter > 0)
    }

    fn is_answer(&self) -> Result<bool, Fault> {
        let header = Header::parse(&self.answer).map_err(Fault::Mailbox)?;
        let payload = header.payload(&self.answer).map_err(Fault::Mailbox)?;
        match header.protocol {
            Protocol::ERROR => Err(Fault::Mailbox(
                mailbox::Error::parse(payload).unwrap_or(mailbox::Error::SYNTAX),
            )),
            Protocol::COE => match Message::parse(payload) {
                Ok(Message::Abort(address, code)) if address == self.asked => {
                    Err(Fault::Aborted { address, code: Abort(code) })
                }
                Ok(Message::Response(
                    sdo::Response::Upload(address, _) | sdo::Response::Download(address),
                )) => Ok(address == self.asked),
                _ => Ok(false),
            },
            _ => Ok(false),
        }
    }
}
