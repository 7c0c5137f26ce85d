<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="bergen"><coordinates><x>5.32</x><y>60.39</y></coordinates></node>
   <node id="bodo"><coordinates><x>14.40</x><y>67.28</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>oslo</source><target>bergen</target><routingCost>3.0</routingCost>
    <preInstalledModule><capacity>1000.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
   <link id="L2">
    <source>bergen</source><target>bodo</target>
    <additionalModules>
     <addModule><capacity>155.0</capacity><cost>1.0</cost></addModule>
     <addModule><capacity>622.0</capacity><cost>3.0</cost></addModule>
    </additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>oslo</source><target>bodo</target><demandValue> 30.5 </demandValue></demand>
  <demand id="D2"><source>oslo</source><target>bodo</target><demandValue>4.0</demandValue></demand>
 </demands>
</network>
