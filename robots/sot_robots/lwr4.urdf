<?xml version="1.0"?>
<!--
  The KUKA LWR 4, in standard Denavit-Hartenberg form: joint i contributes Rz(q_i) Tz(d_i) Rx(alpha_i).

    joint          1       2     3     4     5     6     7
    d, m           0.3105  0     0.4   0     0.39  0     0.078
    alpha, deg     90      -90   -90   90    90    -90   0
    range, deg     170     120   170   120   170   120   170     (either side of zero)
    speed, deg/s   100     110   100   130   130   180   180

  Ranges and speeds are those given by Flacco, De Luca and Khatib (IEEE Transactions on Robotics, 2015).
  Masses, inertias, torque limits and shapes are our own plausible choice: they were not measured on a robot.

  Frames: `base`; `elbow`, on the axis of joint 4; `flange`; `tool`, 0.1 m beyond the flange along its z axis.
-->
<robot name="lwr4">
  <material name="orange"><color rgba="0.95 0.45 0.1 1"/></material>
  <material name="grey"><color rgba="0.6 0.62 0.65 1"/></material>

  <link name="base">
    <inertial>
      <origin xyz="0 0 0.055"/><mass value="1.5"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.055"/><geometry><cylinder radius="0.08" length="0.11"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.055"/><geometry><cylinder radius="0.08" length="0.11"/></geometry>
    </collision>
  </link>

  <joint name="joint1" type="revolute">
    <parent link="base"/><child link="link1"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.9670597283903604" upper="2.9670597283903604" velocity="1.7453292519943295" effort="176"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 0.22"/><mass value="2.7"/>
      <inertia ixx="0.016" iyy="0.016" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.21"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.21"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/><child link="link2"/>
    <origin xyz="0 0 0.3105" rpy="1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.0943951023931953" upper="2.0943951023931953" velocity="1.9198621771937625" effort="176"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 0.08 0"/><mass value="2.7"/>
      <inertia ixx="0.016" iyy="0.006" izz="0.016" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0.1 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="0 0.1 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint3" type="revolute">
    <parent link="link2"/><child link="link3"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.9670597283903604" upper="2.9670597283903604" velocity="1.7453292519943295" effort="100"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0 0.32"/><mass value="2.7"/>
      <inertia ixx="0.016" iyy="0.016" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.3"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.3"/><geometry><cylinder radius="0.06" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint4" type="revolute">
    <parent link="link3"/><child link="link4"/>
    <origin xyz="0 0 0.4" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.0943951023931953" upper="2.0943951023931953" velocity="2.2689280275926285" effort="100"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 -0.08 0"/><mass value="2.7"/>
      <inertia ixx="0.016" iyy="0.006" izz="0.016" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 -0.1 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.055" length="0.2"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="0 -0.1 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.055" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint5" type="revolute">
    <parent link="link4"/><child link="link5"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.9670597283903604" upper="2.9670597283903604" velocity="2.2689280275926285" effort="100"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0 0.28"/><mass value="1.7"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.295"/><geometry><cylinder radius="0.05" length="0.19"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.295"/><geometry><cylinder radius="0.05" length="0.19"/></geometry>
    </collision>
  </link>

  <joint name="joint6" type="revolute">
    <parent link="link5"/><child link="link6"/>
    <origin xyz="0 0 0.39" rpy="1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.0943951023931953" upper="2.0943951023931953" velocity="3.141592653589793" effort="38"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 0"/><mass value="1.6"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.06"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/><geometry><sphere radius="0.06"/></geometry>
    </collision>
  </link>

  <joint name="joint7" type="revolute">
    <parent link="link6"/><child link="link7"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.9670597283903604" upper="2.9670597283903604" velocity="3.141592653589793" effort="38"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0 0 0.075"/><mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.063"/><geometry><cylinder radius="0.035" length="0.03"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.063"/><geometry><cylinder radius="0.035" length="0.03"/></geometry>
    </collision>
    <visual>
      <origin xyz="0 0 0.128"/><geometry><cylinder radius="0.01" length="0.1"/></geometry>
      <material name="grey"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.128"/><geometry><cylinder radius="0.01" length="0.1"/></geometry>
    </collision>
  </link>

  <joint name="elbow_mount" type="fixed">
    <parent link="link3"/><child link="elbow"/><origin xyz="0 0 0.4"/>
  </joint>
  <link name="elbow"/>

  <joint name="flange_mount" type="fixed">
    <parent link="link7"/><child link="flange"/><origin xyz="0 0 0.078"/>
  </joint>
  <link name="flange"/>

  <joint name="tool_mount" type="fixed">
    <parent link="flange"/><child link="tool"/><origin xyz="0 0 0.1"/>
  </joint>
  <link name="tool"/>
</robot>
