<?xml version="1.0" encoding="UTF-8"?>
<!-- What rtl/easynet/hll_krnl.sv looks like to Vitis. Untried; the kernel's tests hold it to the RTL. -->
<root versionMajor="1" versionMinor="6">
  <kernel name="hll_krnl" language="ip_c" vlnv="hll_accel:kernel:hll_krnl:1.0" hwControlProtocol="ap_ctrl_hs" interrupt="true" attributes="" preferredWorkGroupSizeMultiple="0" workGroupSize="1">
    <ports>
      <port name="s_axi_control" portType="addressable" mode="slave" dataWidth="32" base="0x0" range="0x1000"/>
      <port name="s_axis_udp_rx" portType="stream" mode="read_only" dataWidth="512"/>
      <port name="m_axis_udp_tx" portType="stream" mode="write_only" dataWidth="512"/>
      <port name="s_axis_udp_rx_meta" portType="stream" mode="read_only" dataWidth="256"/>
      <port name="m_axis_udp_tx_meta" portType="stream" mode="write_only" dataWidth="256"/>
      <port name="m_axis_tcp_listen_port" portType="stream" mode="write_only" dataWidth="16"/>
      <port name="s_axis_tcp_port_status" portType="stream" mode="read_only" dataWidth="8"/>
      <port name="m_axis_tcp_open_connection" portType="stream" mode="write_only" dataWidth="64"/>
      <port name="s_axis_tcp_open_status" portType="stream" mode="read_only" dataWidth="128"/>
      <port name="m_axis_tcp_close_connection" portType="stream" mode="write_only" dataWidth="16"/>
      <port name="s_axis_tcp_notification" portType="stream" mode="read_only" dataWidth="128"/>
      <port name="m_axis_tcp_read_pkg" portType="stream" mode="write_only" dataWidth="32"/>
      <port name="s_axis_tcp_rx_meta" portType="stream" mode="read_only" dataWidth="16"/>
      <port name="s_axis_tcp_rx_data" portType="stream" mode="read_only" dataWidth="512"/>
      <port name="m_axis_tcp_tx_meta" portType="stream" mode="write_only" dataWidth="32"/>
      <port name="m_axis_tcp_tx_data" portType="stream" mode="write_only" dataWidth="512"/>
      <port name="s_axis_tcp_tx_status" portType="stream" mode="read_only" dataWidth="64"/>
    </ports>
    <args>
      <arg id="0" name="tcp_port" port="s_axi_control" addressQualifier="0" type="uint" offset="0x10" size="0x4" hostOffset="0x0" hostSize="0x4"/>
      <arg id="1" name="timeout_ms" port="s_axi_control" addressQualifier="0" type="uint" offset="0x18" size="0x4" hostOffset="0x0" hostSize="0x4"/>
      <arg id="2" name="clock_khz" port="s_axi_control" addressQualifier="0" type="uint" offset="0x20" size="0x4" hostOffset="0x0" hostSize="0x4"/>
      <arg id="3" name="s_axis_udp_rx" port="s_axis_udp_rx" addressQualifier="4" type="stream&lt;ap_axiu&lt;512,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="4" name="m_axis_udp_tx" port="m_axis_udp_tx" addressQualifier="4" type="stream&lt;ap_axiu&lt;512,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="5" name="s_axis_udp_rx_meta" port="s_axis_udp_rx_meta" addressQualifier="4" type="stream&lt;ap_axiu&lt;256,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="6" name="m_axis_udp_tx_meta" port="m_axis_udp_tx_meta" addressQualifier="4" type="stream&lt;ap_axiu&lt;256,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="7" name="m_axis_tcp_listen_port" port="m_axis_tcp_listen_port" addressQualifier="4" type="stream&lt;ap_axiu&lt;16,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="8" name="s_axis_tcp_port_status" port="s_axis_tcp_port_status" addressQualifier="4" type="stream&lt;ap_axiu&lt;8,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="9" name="m_axis_tcp_open_connection" port="m_axis_tcp_open_connection" addressQualifier="4" type="stream&lt;ap_axiu&lt;64,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="10" name="s_axis_tcp_open_status" port="s_axis_tcp_open_status" addressQualifier="4" type="stream&lt;ap_axiu&lt;128,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="11" name="m_axis_tcp_close_connection" port="m_axis_tcp_close_connection" addressQualifier="4" type="stream&lt;ap_axiu&lt;16,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="12" name="s_axis_tcp_notification" port="s_axis_tcp_notification" addressQualifier="4" type="stream&lt;ap_axiu&lt;128,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="13" name="m_axis_tcp_read_pkg" port="m_axis_tcp_read_pkg" addressQualifier="4" type="stream&lt;ap_axiu&lt;32,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="14" name="s_axis_tcp_rx_meta" port="s_axis_tcp_rx_meta" addressQualifier="4" type="stream&lt;ap_axiu&lt;16,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="15" name="s_axis_tcp_rx_data" port="s_axis_tcp_rx_data" addressQualifier="4" type="stream&lt;ap_axiu&lt;512,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="16" name="m_axis_tcp_tx_meta" port="m_axis_tcp_tx_meta" addressQualifier="4" type="stream&lt;ap_axiu&lt;32,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="17" name="m_axis_tcp_tx_data" port="m_axis_tcp_tx_data" addressQualifier="4" type="stream&lt;ap_axiu&lt;512,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
      <arg id="18" name="s_axis_tcp_tx_status" port="s_axis_tcp_tx_status" addressQualifier="4" type="stream&lt;ap_axiu&lt;64,0,0,0&gt;&gt;&amp;" offset="0x0" size="0x0" hostOffset="0x0" hostSize="0x0" memSize="0"/>
    </args>
  </kernel>
</root>
