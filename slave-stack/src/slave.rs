use ecat_wire::al::{State, StatusCode};

use crate::esm::Esm;
use crate::mailbox::Buffers;
use crate::services::Context;
use crate::{Application, Description, Pdi};

/// A running slave stack. `M` is its working memory: an array, or a `Vec` where there is a heap.
#[derive(Debug)]
pub struct Slave<M> {
    esm: Esm,
    memory: M,
}

impl<M: AsMut<[u8]>> Slave<M> {
    /// Starts in Init, as after power-on.
    ///
    /// # Panics
    ///
    /// If `memory` is shorter than [`Description::memory_size`].
    pub fn new(description: Description, mut memory: M, pdi: &mut impl Pdi) -> Self {
        assert!(memory.as_mut().len() >= description.memory_size(), "too little working memory");
        Self { esm: Esm::new(description, pdi), memory }
    }

    /// Does all that is due: state changes, outputs, the mailbox, then inputs.
    pub fn poll(&mut self, pdi: &mut impl Pdi, application: &mut impl Application) {
        let esm = &mut self.esm;
        esm.poll(pdi, application);

        let mailbox_size = esm.description.largest_mailbox();
        let (request, rest) = self.memory.as_mut().split_at_mut(mailbox_size);
        let (next, rest) = rest.split_at_mut(mailbox_size);
        let (last, rest) = rest.split_at_mut(mailbox_size);
        let (value, image) = rest.split_at_mut(esm.description.largest_value);

        if esm.state == State::Op {
            esm.images.apply_outputs(&esm.description, pdi, application, image);
        }
        if let Some(services) = &mut esm.services {
            let mut context = Context { application, state: esm.state, value };
            services.poll(pdi, &mut context, Buffers { request, next, last });
        }
        if esm.has_process_data() {
            esm.images.provide_inputs(&esm.description, pdi, application, image);
        }
    }

    /// The present state.
    pub fn state(&self) -> State {
        self.esm.state
    }

    /// The error that the master has yet to acknowledge.
    pub fn error(&self) -> Option<StatusCode> {
        self.esm.error
    }

    /// Reports a fault of the device's own. From Op it falls to Safe-Op.
    pub fn fail(
        &mut self,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        code: StatusCode,
    ) {
        self.esm.fail(pdi, application, State::SafeOp, code);
    }
}
