<opsa-mef/>
