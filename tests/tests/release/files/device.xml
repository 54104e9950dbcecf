<?xml version="1.0"?>
<EtherCATInfo>
  <Vendor><Id>#x1234</Id></Vendor>
  <Descriptions><Devices><Device Physics="YY">
    <Type ProductCode="1" RevisionNo="1">DO-1</Type>
    <Name>One output</Name>
    <Fmmu>Outputs</Fmmu>
    <Sm StartAddress="#x1000" ControlByte="#x44" Enable="1">Outputs</Sm>
    <RxPdo Sm="0">
      <Index>#x1600</Index><Name>Channel</Name>
      <Entry><Index>#x7000</Index><SubIndex>1</SubIndex><BitLen>8</BitLen><Name>Output</Name><DataType>USINT</DataType></Entry>
    </RxPdo>
  </Device></Devices></Descriptions>
</EtherCATInfo>
