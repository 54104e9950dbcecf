<?xml version="1.0" encoding="UTF-8"?>
<EtherCATInfo Version="1.6">
  <Vendor><Id>#x1234</Id><Name>Example</Name></Vendor>
  <Descriptions>
    <Devices>
      <Device Physics="KK">
        <Type ProductCode="#x10" RevisionNo="#x00020000">DO-2</Type>
        <Name LcId="1031">Zwei Ausgänge</Name>
        <Name LcId="1033">Two outputs &amp; 5 µs</Name>
        <Fmmu>Outputs</Fmmu>
        <Sm StartAddress="#x0F00" ControlByte="#x44" Enable="1" OpOnly="true">Outputs</Sm>
        <RxPdo Sm="0" Fixed="1" Mandatory="1">
          <Index>#x1600</Index><Name>Channels</Name>
          <Entry><Index>#x7000</Index><SubIndex>1</SubIndex><BitLen>1</BitLen><Name>A</Name><DataType>BOOL</DataType></Entry>
          <Entry><Index>#x7000</Index><SubIndex>2</SubIndex><BitLen>1</BitLen><Name>B</Name><DataType>BOOL</DataType></Entry>
        </RxPdo>
        <Dc><OpMode><Name>DC</Name><AssignActivate>#x0300</AssignActivate><CycleTimeSync0 Factor="1">1000</CycleTimeSync0></OpMode></Dc>
        <Eeprom><ByteSize>128</ByteSize><ConfigData>0401</ConfigData></Eeprom>
      </Device>
      <Device><Type ProductCode="#x10" RevisionNo="#x00010000">DO-2</Type></Device>
      <Device Physics="YY">
        <Type ProductCode="#x20" RevisionNo="1">Rack</Type>
        <Profile><Dictionary><Objects>
          <Object>
            <Index>#x2000</Index><Name>Offset</Name><Type>INT</Type><BitSize>16</BitSize>
            <Info><MinValue>-100</MinValue><MaxValue>100</MaxValue><DefaultValue>-5</DefaultValue></Info>
            <Flags><Access WriteRestrictions="PreOP">rw</Access></Flags>
          </Object>
        </Objects></Dictionary></Profile>
        <Sm DefaultSize="128" StartAddress="#x1000" ControlByte="#x26" Enable="1">MBoxOut</Sm>
        <Sm DefaultSize="128" StartAddress="#x1080" ControlByte="#x22" Enable="1">MBoxIn</Sm>
        <Sm StartAddress="#x1100" ControlByte="#x64" Enable="0">Outputs</Sm>
        <Sm DefaultSize="0" StartAddress="#x1400" ControlByte="#x20" Enable="0">Inputs</Sm>
        <Mailbox><CoE SdoInfo="true"/></Mailbox>
        <Slots SlotPdoIncrement="1" SlotIndexIncrement="#x10">
          <Slot MinInstances="1" MaxInstances="1"><Name>First</Name><ModuleIdent Default="1">#x101</ModuleIdent></Slot>
          <Slot MinInstances="0" MaxInstances="2"><Name>Rest</Name><ModuleClass><Class>IO</Class></ModuleClass></Slot>
          <ModulePdoGroup Alignment="2" TxPdo="#x1B00">Digital</ModulePdoGroup>
        </Slots>
        <Eeprom><ByteSize>2048</ByteSize><ConfigData>0500</ConfigData></Eeprom>
      </Device>
    </Devices>
    <Modules>
      <Module>
        <Type ModuleIdent="#x101" ModuleClass="IO" ModulePdoGroup="1">AI-1</Type>
        <TxPdo Sm="3">
          <Index DependOnSlot="1">#x1A00</Index><Name>Analog</Name>
          <Entry><Index DependOnSlot="1">#x6000</Index><SubIndex>1</SubIndex><BitLen>16</BitLen><Name>Value</Name><DataType>INT</DataType></Entry>
        </TxPdo>
      </Module>
      <Module>
        <Type ModuleIdent="#x102" ModuleClass="IO">DI-1</Type>
        <TxPdo Sm="3">
          <Index DependOnSlot="1">#x1A00</Index><Name>Digital</Name>
          <Entry><Index DependOnSlot="1">#x6000</Index><SubIndex>1</SubIndex><BitLen>1</BitLen><Name>Input</Name><DataType>BOOL</DataType></Entry>
        </TxPdo>
      </Module>
    </Modules>
  </Descriptions>
</EtherCATInfo>
