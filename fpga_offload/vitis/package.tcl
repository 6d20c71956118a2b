# Packages hll_krnl as a Vitis kernel. Untried: it has been through neither Vivado nor a card.
#
#   vivado -mode batch -source fpga_offload/vitis/package.tcl -tclargs BOARD LANES OUTPUT_DIRECTORY

set parts {
    u50  xcu50-fsvh2104-2-e
    u55c xcu55c-fsvh2892-2L-e
    u250 xcu250-figd2104-2L-e
    u280 xcu280-fsvh2892-2L-e
}
lassign $argv board lanes output
if {$argc != 3 || ![dict exists $parts $board] || $lanes ni {1 2 4 8 16}} {
    error "usage: -tclargs BOARD LANES OUTPUT_DIRECTORY, where BOARD is one of\
        [dict keys $parts] and LANES is 1, 2, 4, 8 or 16"
}
set output [file normalize $output]
set here [file dirname [file normalize [info script]]]
set rtl [file join [file dirname $here] rtl]
set description [file join $here kernel.xml]
set core_directory [file join $output core]
set object [file join $output hll_krnl.xo]
file delete -force $core_directory $object

create_project -force hll_krnl [file join $output project] -part [dict get $parts $board]
add_files [glob -directory $rtl *.sv nic/*.sv easynet/*.sv]
set_property top hll_krnl [current_fileset]
update_compile_order -fileset sources_1

ipx::package_project -root_dir $core_directory -vendor hll_accel -library kernel -taxonomy /KernelIP \
    -import_files -set_current true
set core [ipx::current_core]
set_property sdx_kernel true $core
set_property sdx_kernel_type rtl $core

# A kernel has no parameters left to set, so the lanes are fixed here.
set_property value $lanes [ipx::get_hdl_parameters LANES -of_objects $core]
foreach parameter [ipx::get_user_parameters -of_objects $core] {
    ipx::remove_user_parameter [get_property name $parameter] $core
}

# Vivado infers the interfaces from the ports' names, but not which clock they run on.
set channel [open $description]
foreach {_ name} [regexp -all -inline {<port name="(\w+)"} [read $channel]] {
    ipx::associate_bus_interfaces -busif $name -clock ap_clk $core
}
close $channel

set_property supported_families {} $core
set_property auto_family_support_level level_2 $core
ipx::create_xgui_files $core
ipx::update_checksums $core
ipx::check_integrity -kernel $core
ipx::save_core $core
close_project

package_xo -xo_path $object -kernel_name hll_krnl -ip_directory $core_directory -kernel_xml $description
puts "wrote $object"
