<?xml version="1.0"?>
<!--
  A Fast DDS participant that starts beside others often learns of one only at its next
  announcement, by default 3 s later. Until then one pair of nodes talks while another cannot:
  the mission's clock runs while the robot hears nothing, and a listener misses statuses.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>100000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
