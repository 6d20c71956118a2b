//! The ports that join a Verilated top to the TCP stack.

use super::pins::{Beat, FromApp, FromStack, Request};
use crate::{Model, Port};

#[derive(Clone, Copy)]
struct Stream {
    data: Port,
    valid: Port,
    ready: Port,
}

impl Stream {
    fn new(model: &Model, name: &str) -> Self {
        let [data, valid, ready] =
            ["tdata", "tvalid", "tready"].map(|signal| model.port(&format!("{name}_{signal}")));
        Self { data, valid, ready }
    }

    fn offer(self, model: &mut Model, word: Option<impl Into<u64>>) {
        model.set(self.valid, word.is_some());
        model.set(self.data, word.map_or(0, Into::into));
    }

    fn offered(self, model: &Model) -> Option<u32> {
        let valid = model.is_high(self.valid);
        valid.then(|| model.get(self.data) as u32)
    }
}

pub struct Streams {
    listen_port: Stream,
    port_status: Stream,
    notification: Stream,
    read_pkg: Stream,
    rx_meta: Stream,
    rx_data: Stream,
    rx_keep: Port,
    rx_last: Port,
    tx_meta: Stream,
    tx_status: Stream,
    tx_data: Stream,
    tx_keep: Port,
    tx_last: Port,
}

impl Streams {
    pub fn of(model: &Model) -> Self {
        let input = |name| Stream::new(model, &format!("s_axis_tcp_{name}"));
        let output = |name| Stream::new(model, &format!("m_axis_tcp_{name}"));
        Self {
            listen_port: output("listen_port"),
            port_status: input("port_status"),
            notification: input("notification"),
            read_pkg: output("read_pkg"),
            rx_meta: input("rx_meta"),
            rx_data: input("rx_data"),
            rx_keep: model.port("s_axis_tcp_rx_data_tkeep"),
            rx_last: model.port("s_axis_tcp_rx_data_tlast"),
            tx_meta: output("tx_meta"),
            tx_status: input("tx_status"),
            tx_data: output("tx_data"),
            tx_keep: model.port("m_axis_tcp_tx_data_tkeep"),
            tx_last: model.port("m_axis_tcp_tx_data_tlast"),
        }
    }

    /// One cycle. Returns what the top drove before the clock edge.
    pub fn cycle(&self, model: &mut Model, pins: &FromStack) -> FromApp {
        self.drive(model, pins);
        // No output depends on an input of the same cycle, so these need no evaluation first.
        let outputs = self.outputs(model);
        model.tick();
        outputs
    }

    fn drive(&self, model: &mut Model, pins: &FromStack) {
        model.set(self.listen_port.ready, pins.listen_port_ready);
        model.set(self.read_pkg.ready, pins.read_pkg_ready);
        model.set(self.tx_meta.ready, pins.tx_meta_ready);
        model.set(self.tx_data.ready, pins.tx_data_ready);
        self.port_status.offer(model, pins.port_status);
        self.rx_meta.offer(model, pins.rx_meta);
        self.tx_status.offer(model, pins.tx_status);

        model.set(self.notification.valid, pins.notification.is_some());
        if let Some(word) = pins.notification {
            model.set_bytes(self.notification.data, &word.to_le_bytes()[..11]);
        }
        model.set(self.rx_data.valid, pins.rx_data.is_some());
        if let Some(beat) = &pins.rx_data {
            model.set_bytes(self.rx_data.data, &beat.data);
            model.set(self.rx_keep, beat.keep);
            model.set(self.rx_last, beat.last);
        }
    }

    fn outputs(&self, model: &Model) -> FromApp {
        FromApp {
            listen_port: self.listen_port.offered(model).map(|word| word as u16),
            port_status_ready: model.is_high(self.port_status.ready),
            notification_ready: model.is_high(self.notification.ready),
            read_pkg: self.read_pkg.offered(model).map(Request::from),
            rx_meta_ready: model.is_high(self.rx_meta.ready),
            rx_data_ready: model.is_high(self.rx_data.ready),
            tx_meta: self.tx_meta.offered(model).map(Request::from),
            tx_status_ready: model.is_high(self.tx_status.ready),
            tx_data: model.is_high(self.tx_data.valid).then(|| Beat {
                data: (model.bytes(self.tx_data.data).try_into()).expect("the bus has 512 bits"),
                keep: model.get(self.tx_keep),
                last: model.is_high(self.tx_last),
            }),
        }
    }
}
