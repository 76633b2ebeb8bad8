      SUBROUTINE OPTGS                                                  SEEN
C     OPT BY GOLDEN SECTION.  A RECONSTRUCTION AFTER WICK (1976).
C     COLUMNS 73-80 SAY WHETHER A STATEMENT IS SEEN IN THE SCAN, IS
C     DESCRIBED BY THE PROSE, OR IS INFERRED.  SEE README.MD.
C     FROM LEFT TO RIGHT THE POINTS ARE X3, X2, X AND X1, WITH THE
C     VALUES PREV3, PX1, PX2 AND P1.
      IMPLICIT REAL*8(A-H,O-Z)                                          SEEN
      COMMON/SHARE/ X(100),DEL(100),A(100,100),N,M,MN,NP1               INFERRED
      COMMON/EQAL/ H,MZ                                                 INFERRED
      COMMON/VALUE/ F,P0,RSIGMA,RJ(200),RHO                             INFERRED
      COMMON/CRST/ DELX(100),DELX0(100),X1(100),X2(100),X3(100),        INFERRED
     1 RJ1(200),DOTT,NTCTR,NPHASE,NSATIS                                INFERRED
      COMMON/WORK/ TAL,TAL1,TAL2,AL,BL,TINC,D,XX,PREV3,PX1,PX2,P1,P31,  INFERRED
     1 DOTTA,DOTTB,COTES,NFIRS,KTER,KTR,NRED,N401,N404,N405,ISW,KSW     INFERRED
      KSW=1                                                             INFERRED
      N405=1                                                            INFERRED
      ISW=1                                                             INFERRED
      P31=P0                                                            PROSE
      DOTT=0.D0                                                         INFERRED
      DO 10 J=1,N                                                       PROSE
   10 DOTT=DOTT-DELX(J)*DELX0(J)                                        PROSE
      GO TO 40                                                          INFERRED
C     REVERSE
   20 DO 30 I=1,N                                                       PROSE
   30 DELX(I)=-DELX(I)                                                  PROSE
   40 N404=0                                                            INFERRED
      N401=0                                                            INFERRED
      MN=MN+1                                                           INFERRED
      NTCTR=NTCTR+1                                                     INFERRED
      DO 50 I=1,N                                                       INFERRED
   50 X2(I)=X(I)                                                        INFERRED
      PX1=P0                                                            INFERRED
C     STRIDE ON UNTIL P RISES OR THE POINT IS INFEASIBLE
   60 N401=N401+1                                                       PROSE
      DO 70 I=1,N                                                       PROSE
   70 X(I)=X2(I)+DELX(I)                                                PROSE
      CALL EVALU                                                        PROSE
      GO TO (540,90,80), NSATIS                                         INFERRED
   80 P0=1.D36                                                          PROSE
      GO TO 100                                                         INFERRED
   90 IF (PX1.GT.P0) GO TO 150                                          PROSE
  100 IF (N401.LT.2) GO TO 130                                          PROSE
  110 DO 120 I=1,N                                                      PROSE
  120 X1(I)=X(I)                                                        PROSE
      P1=P0                                                             PROSE
      GO TO 430                                                         PROSE
C     THE FIRST STRIDE WAS TOO LONG, SO THE START IS THE LEFT END
  130 DO 140 I=1,N                                                      PROSE
  140 X3(I)=X2(I)                                                       PROSE
      PREV3=PX1                                                         PROSE
      GO TO 180                                                         PROSE
C     P FELL.  MOVE UP, AND LENGTHEN THE STRIDE
  150 DO 160 I=1,N                                                      PROSE
      X3(I)=X2(I)                                                       PROSE
      X2(I)=X(I)                                                        PROSE
  160 DELX(I)=1.61803399D0*DELX(I)                                      PROSE
      PREV3=PX1                                                         PROSE
      PX1=P0                                                            PROSE
      GO TO 60                                                          PROSE
C     THE LAST POINT BECOMES THE RIGHT END.  PLACE THE LEFT INTERIOR ONE
  170 P0=1.D36                                                          PROSE
      N404=N404+1                                                       PROSE
  180 DO 190 I=1,N                                                      INFERRED
  190 X1(I)=X(I)                                                        SEEN
      P1=P0                                                             SEEN
      DO 200 I=1,N                                                      SEEN
      X(I)=.38196601D0*(X1(I)-X3(I))+X3(I)                              SEEN
  200 X2(I)=X(I)                                                        SEEN
      CALL EVALU                                                        SEEN
      GO TO (540,270,210), NSATIS                                       SEEN
  210 IF (N404.LT.30) GO TO 170                                         SEEN
  211 CONTINUE                                                          SEEN
      IF (N404.GT.100) GO TO 240                                        SEEN
  220 DO 230 I=1,N                                                      SEEN
      IF (DABS(DABS(X3(I)/X1(I))-1.D0).GT.1.D-7) GO TO 170              SEEN
  230 CONTINUE                                                          INFERRED
  240 GO TO (250,260), N405                                             SEEN
C     NO ROOM ON THIS SIDE.  TURN BACK ONCE, FROM THE INFEASIBLE POINT
  250 N405=2                                                            SEEN
      NTCTR=NTCTR-1                                                     SEEN
      MN=MN-1                                                           SEEN
      GO TO 20                                                          SEEN
C     HALT STANDS FOR FIVE LEGIBLE CARDS THAT PRINT, AND THEN STOP 22042
  260 CALL HALT (22042)                                                 INFERRED
      RETURN                                                            INFERRED
C     PLACE THE RIGHT INTERIOR POINT
  270 CONTINUE                                                          SEEN
      N404=0                                                            SEEN
      PX1=P0                                                            SEEN
      DO 280 I=1,N                                                      SEEN
  280 X(I)=.38196601D0*(X1(I)-X2(I))+X2(I)                              SEEN
      CALL EVALU                                                        SEEN
      GO TO (540,290,220), NSATIS                                       SEEN
  290 N401=N401+1                                                       SEEN
      PX2=P0                                                            INFERRED
C     STOPPING TESTS
  300 N401=N401+1                                                       SEEN
      IF (N401.LT.25) GO TO 320                                         PROSE
      KSW=2                                                             PROSE
      GO TO 460                                                         PROSE
  320 DO 330 I=1,N                                                      SEEN
      IF (DABS(X2(I)/X(I)-1.D0).GE.1.D-7) GO TO 340                     INFERRED
  330 CONTINUE                                                          SEEN
      GO TO 460                                                         SEEN
  340 IF (DABS(PX1/PX2-1.D0).LE.1.D-7) GO TO 460                        SEEN
      IF (PX1-PX2) 350,460,400                                          PROSE
C     DROP THE RIGHT PART, AND PLACE A NEW LEFT INTERIOR POINT
  350 DO 360 I=1,N                                                      SEEN
  360 X1(I)=X(I)                                                        PROSE
      P1=PX2                                                            SEEN
      DO 370 I=1,N                                                      PROSE
  370 X(I)=.38196601D0*(X1(I)-X3(I))+X3(I)                              PROSE
      CALL EVALU                                                        PROSE
      GO TO (540,380,170), NSATIS                                       INFERRED
  380 PX2=PX1                                                           PROSE
      PX1=P0                                                            SEEN
      DO 390 I=1,N                                                      SEEN
      XX=X2(I)                                                          SEEN
      X2(I)=X(I)                                                        INFERRED
  390 X(I)=XX                                                           SEEN
      GO TO 300                                                         PROSE
C     DROP THE LEFT PART, UNLESS P IS NOT UNIMODAL AND IS LOW THERE
  400 IF (PREV3-PX2) 350,350,410                                        SEEN
  410 DO 420 I=1,N                                                      SEEN
      X3(I)=X2(I)                                                       SEEN
  420 X2(I)=X(I)                                                        PROSE
      PREV3=PX1                                                         SEEN
      PX1=PX2                                                           SEEN
C     PLACE A NEW RIGHT INTERIOR POINT
  430 DO 440 I=1,N                                                      SEEN
  440 X(I)=.38196601D0*(X1(I)-X2(I))+X2(I)                              SEEN
      CALL EVALU                                                        SEEN
      GO TO (540,450,170), NSATIS                                       INFERRED
  450 CONTINUE                                                          SEEN
      PX2=P0                                                            SEEN
      GO TO 300                                                         SEEN
C     THE INTERIOR POINTS AGREE.  TRY HALF WAY BETWEEN THEM
  460 DO 470 I=1,N                                                      PROSE
      DELX0(I)=X(I)                                                     INFERRED
  470 X(I)=(DELX0(I)+X2(I))*.5D0                                        PROSE
      CALL EVALU                                                        PROSE
      IF (NSATIS.EQ.1) GO TO 540                                        INFERRED
      IF (NSATIS.EQ.3) GO TO 170                                        INFERRED
      GO TO (480,490), KSW                                              INFERRED
  480 IF (DABS(P0/PX1-1.D0).GT.1.D-7) GO TO 520                         INFERRED
  490 GO TO (500,510), ISW                                              INFERRED
  500 IF (P0.LT.P31) GO TO 510                                          PROSE
C     P DID NOT FALL.  TRY THE OPPOSITE DIRECTION, ONCE
      ISW=2                                                             PROSE
      GO TO 20                                                          PROSE
  510 RETURN                                                            PROSE
C     THE MIDPOINT DISAGREES.  PUT THE RIGHT INTERIOR POINT BACK
  520 DO 530 I=1,N                                                      SEEN
  530 X(I)=DELX0(I)                                                     SEEN
      GO TO 350                                                         SEEN
C     THE FEASIBILITY PHASE HAS GAINED A CONSTRAINT
  540 DO 550 I=1,M                                                      SEEN
      IF (RJ(I)) 560,560,550                                            SEEN
  550 CONTINUE                                                          SEEN
      NSATIS=4                                                          SEEN
      RETURN                                                            INFERRED
  560 MN=0                                                              INFERRED
      DO 570 I=1,M                                                      SEEN
  570 RJ1(I)=RJ(I)                                                      SEEN
      RETURN                                                            INFERRED
      END                                                               SEEN
