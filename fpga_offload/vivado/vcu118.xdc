# Constraints for hll_vcu118. Untried: they have been through neither Vivado nor a card.
#
# The XDMA core places its own transceivers from the quad chosen in build.tcl, and derives the
# 250 MHz clock of everything else from the reference clock.

# The slot's 100 MHz reference clock.
set_property PACKAGE_PIN AL9 [get_ports pcie_refclk_p]
set_property PACKAGE_PIN AL8 [get_ports pcie_refclk_n]
create_clock -name pcie_refclk -period 10.000 [get_ports pcie_refclk_p]

# The slot's reset, which the core synchronises.
set_property PACKAGE_PIN AM17 [get_ports pcie_perst_n]
set_property IOSTANDARD LVCMOS18 [get_ports pcie_perst_n]
set_property PULLUP true [get_ports pcie_perst_n]
set_false_path -from [get_ports pcie_perst_n]

# The first stage of the core's own synchronisers, as in the vendor's example design.
set_false_path -to [get_pins -hier {*sync_reg[0]/D}]

set_property CFGBVS GND [current_design]
set_property CONFIG_VOLTAGE 1.8 [current_design]
set_property BITSTREAM.GENERAL.COMPRESS true [current_design]
