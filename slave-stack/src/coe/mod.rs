//! The CoE server.

mod sdo;

use ecat_wire::coe::Message;
use ecat_wire::mailbox::Error;

use crate::Application;
use crate::services::Context;

#[derive(Debug, Default)]
pub(crate) struct Server {
    sdo: sdo::Server,
}

impl Server {
    /// Writes the answer to `request`, if it has one, and returns its length.
    pub(crate) fn handle(
        &mut self,
        context: &mut Context<'_, impl Application>,
        request: &[u8],
        reply: &mut [u8],
    ) -> Result<Option<usize>, Error> {
        match Message::parse(request)? {
            Message::Request(request) => {
                self.sdo.handle(context, request, reply.len()).emit(reply).map(Some)
            }
            Message::Abort(..) => {
                self.sdo.cancel();
                Ok(None)
            }
            _ => Err(Error::UNSUPPORTED_SERVICE),
        }
    }
}
