<?xml version="1.0" encoding="UTF-8"?>
<!-- All are of the class "passenger", so that every trip is routable for every type. -->
<routes>
    <vType id="v2x_car" length="4.5" accel="2.6" decel="4.5" guiShape="passenger/sedan"/>
    <vType id="v2x_compact" length="3.8" accel="2.4" decel="4.5" guiShape="passenger/hatchback"/>
    <vType id="v2x_estate" length="4.9" accel="2.4" decel="4.5" guiShape="passenger/wagon"/>
    <vType id="v2x_van" length="5.9" width="2.0" accel="1.9" decel="4.0" guiShape="delivery"/>
    <vType id="v2x_lorry" length="8.5" width="2.4" accel="1.3" decel="4.0" maxSpeed="25" guiShape="truck"/>
</routes>
